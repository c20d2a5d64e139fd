"""This package handles text: encodings, character sets, grapheme clusters, direction and word frequencies."""

__all__: list[str] = []
