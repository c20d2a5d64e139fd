"""This package turns files, fonts and arrays into labelled samples, and splits them for training and testing."""

__all__: list[str] = []
