"""How a line network learns: from scratch, for a user's fonts, and from corrected lines."""

__all__: list[str] = []
