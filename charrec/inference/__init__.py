"""This package holds the character classifier, and predicts and evaluates with it."""

__all__: list[str] = []
