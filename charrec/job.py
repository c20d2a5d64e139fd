"""The name by which conf/config.yaml, and people's copies of it, call the sweep's callback."""

from charrec.commands.sweep import SweepNotices

__all__ = ["SweepNotices"]
