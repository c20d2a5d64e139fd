"""The one training loop and what surrounds it."""

__all__: list[str] = []
