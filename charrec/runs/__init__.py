"""This package carries out a whole run, and keeps its checkpoints, its history and its folder."""

__all__: list[str] = []
