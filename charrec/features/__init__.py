"""This package holds the feature steps: batched tensor code that turns canvases of ink into what a model reads."""

__all__: list[str] = []
