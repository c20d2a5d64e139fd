"""Cutting a sheet of boxes into its boxes."""

__all__: list[str] = []
