"""This package is the command line. A subcommand is imported only when it runs, so `--help` needs no torch."""

__all__: list[str] = []
