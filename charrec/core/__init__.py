"""This package holds what the rest stands on: base classes, settings, seeds, devices, pools and safe writing."""

__all__: list[str] = []
