"""Finding the installed plug-ins, without importing them or torch."""

from importlib.metadata import EntryPoints, entry_points


def installed_plugins() -> EntryPoints:
    return entry_points(group="charrec.plugins")
