"""This module is the entry point of the `charrec` command."""

from charrec.commands.cli import main

__all__ = ["main"]
