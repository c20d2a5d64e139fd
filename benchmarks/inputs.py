"""Telling whether a recorded result came from the same inputs as a new one would."""

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from charrec.data.files import walk


def named_paths(overrides: Iterable[str]) -> list[Path]:
    """The files and folders that the `data.` overrides name: alone, in a list, in a sweep or in a sum of sets."""
    names = []
    for override in overrides:
        key, _, value = override.partition("=")
        if key.lstrip("+").startswith("data."):
            items = re.split(r"[\[\],]", value)
            names += [value, *items, *(term for item in items for term in item.split("+"))]

    # Unlike a Path's, this test takes a long string of characters for no file, and the empty string too.
    return [Path(plain) for name in names if os.path.exists(plain := name.strip("'\" "))]  # noqa: PTH110


def stamps(paths: Iterable[Path]) -> dict[str, list[int]]:
    """The size and the time of change of each file at or below `paths`, by its full path. Ready for JSON."""
    files = []
    for path in paths:
        files += [file.path for file in walk(path)] if path.is_dir() else [path]

    statuses = {file.resolve(): file.stat() for file in files if file.exists()}
    return {str(file): [status.st_size, status.st_mtime_ns] for file, status in statuses.items()}


def differences(recorded: Mapping[str, Any], wanted: Mapping[str, Any]) -> str:
    """The names of the inputs that differ, for a message. Empty if none does."""
    return " and ".join(name for name in wanted if recorded.get(name) != wanted[name])
