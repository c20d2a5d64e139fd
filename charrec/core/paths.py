"""This module interprets paths as people type them."""

import os
from pathlib import Path

LIST_SUFFIXES = (".txt", ".csv", ".tsv", ".lst", ".list")  # of a file that names images
MODEL_FILE = "model.safetensors"  # its name in the folder of a run


def user_path(path: str | os.PathLike[str]) -> Path:
    """Return the path with `~` expanded. `Path.expanduser` would raise for a name such as ~$scan.png."""
    return Path(os.path.expanduser(path))  # noqa: PTH111
