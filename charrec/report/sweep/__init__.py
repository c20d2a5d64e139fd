"""This package summarises a sweep or a benchmark as tables, CSV files, plots and a page. None of it imports torch."""

__all__: list[str] = []
