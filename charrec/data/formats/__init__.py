"""This package has a reader for each format of labelled data."""

__all__: list[str] = []
