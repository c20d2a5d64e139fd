"""This package trains the line recogniser and the text detector, on synthetic print and on corrected lines."""

__all__: list[str] = []
