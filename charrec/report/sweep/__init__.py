"""A sweep's summary: a table, a CSV file and curves. None of it needs torch."""

__all__: list[str] = []
