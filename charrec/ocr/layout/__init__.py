"""This package arranges the recognised lines of a page in reading order, rows and paragraphs."""

__all__: list[str] = []
