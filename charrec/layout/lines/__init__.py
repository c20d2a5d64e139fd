"""From a picture of one line to the place of each of its characters."""

__all__: list[str] = []
