"""This package decodes recognised lines to the likeliest text that matches a regular expression."""

__all__: list[str] = []
