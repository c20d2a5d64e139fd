"""Finding the lines of a page, and their reading order."""

__all__: list[str] = []
