"""What every component stands on: its base classes, settings, the registry, seeds, devices and safe writing."""

__all__: list[str] = []
