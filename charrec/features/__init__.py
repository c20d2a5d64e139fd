"""Feature steps: batched tensor code from ink canvases to what a model reads."""

__all__: list[str] = []
