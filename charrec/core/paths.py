"""Paths as people type them."""

import os
from pathlib import Path

LIST_SUFFIXES = (".txt", ".csv", ".tsv", ".lst", ".list")  # of a file that names images
MODEL_FILE = "model.safetensors"  # its name in the folder of a run


def user_path(path: str | os.PathLike[str]) -> Path:
    """The path with `~` expanded. `Path.expanduser` raises on a name that only begins with one, such as ~$scan.png."""
    return Path(os.path.expanduser(path))  # noqa: PTH111
