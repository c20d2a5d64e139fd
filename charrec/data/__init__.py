"""Labelled samples from fonts and files."""

__all__: list[str] = []
