"""The subcommands. Each module is imported only when its command runs, so `--help` needs no torch."""

__all__: list[str] = []
