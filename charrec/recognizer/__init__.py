"""This package holds the public `Recognizer`, and saves, loads, extends and exports it."""

__all__: list[str] = []
