"""This package reads printed pages: it detects text lines, recognises them with CTC, and lays them out."""

__all__: list[str] = []
