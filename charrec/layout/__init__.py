"""Cutting a picture into its characters."""

__all__: list[str] = []
