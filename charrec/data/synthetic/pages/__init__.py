"""Synthetic pieces of pages, with the maps that the finder is to give for them."""

__all__: list[str] = []
