"""What was read, as hOCR, as a searchable PDF, or as a marked picture."""

__all__: list[str] = []
