"""This package writes recognised pages as hOCR, as a searchable PDF, or as an annotated picture."""

__all__: list[str] = []
