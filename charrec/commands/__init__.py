"""The command line, and all that knows Hydra. A subcommand is imported when it runs, so `--help` needs no torch."""

__all__: list[str] = []
