"""Fonts as a source of samples: finding them, opening them and drawing their glyphs."""

__all__: list[str] = []
