"""This package arranges a page's recognised lines: in reading order and paragraphs, in tables, and as spaced text."""

__all__: list[str] = []
