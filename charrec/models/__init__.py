"""This package holds the five published methods, one to a file, and the baselines."""

__all__: list[str] = []
