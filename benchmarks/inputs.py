"""This module tells whether a recorded result came from the same inputs as a new run would have."""

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from charrec.data.files import walk


def data_paths(overrides: Iterable[str]) -> list[Path]:
    """Return the paths that the `data.` overrides name: alone, in a list, in a sweep or in a sum of character sets."""
    names = []
    for override in overrides:
        key, _, value = override.partition("=")
        if key.lstrip("+").startswith("data."):
            items = re.split(r"[\[\],]", value)
            names += [value, *items, *(term for item in items for term in item.split("+"))]

    # Unlike `Path.exists`, this returns False for a very long string of characters, and for the empty string.
    return [Path(unquoted) for name in names if os.path.exists(unquoted := name.strip("'\" "))]  # noqa: PTH110


def file_stamps(paths: Iterable[Path]) -> dict[str, list[int]]:
    """Return the size and the modification time of each file at or below `paths`, by its full path, ready for JSON."""
    files = []
    for path in paths:
        files += [file.path for file in walk(path)] if path.is_dir() else [path]

    statuses = {file.resolve(): file.stat() for file in files if file.exists()}
    return {str(file): [status.st_size, status.st_mtime_ns] for file, status in statuses.items()}


def describe_differences(recorded: Mapping[str, Any], current: Mapping[str, Any]) -> str:
    """Return the names of the inputs that differ, joined for a message. The text is empty if none differs."""
    return " and ".join(name for name in current if recorded.get(name) != current[name])
