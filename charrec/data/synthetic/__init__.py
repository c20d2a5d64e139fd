"""Synthetic print. What the line network misreads is drawn here, rather than mended by a rule in the reader.

The numbers in this folder are the odds and the ranges of what is drawn. None of them is a threshold.
"""

__all__: list[str] = []
