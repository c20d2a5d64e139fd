"""This package makes samples from fonts: it finds the fonts, opens them and draws their glyphs."""

__all__: list[str] = []
