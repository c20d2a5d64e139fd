"""This module gives the sweep's callback the name by which conf/config.yaml, and people's copies of it, call it."""

from charrec.commands.hydra.sweep import SweepNotices

__all__ = ["SweepNotices"]
