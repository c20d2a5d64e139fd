"""Cutting a line of text into the runs that may be its characters."""

__all__: list[str] = []
