"""Paths as people type them."""

import os
from pathlib import Path

LIST_SUFFIXES = (".txt", ".csv", ".tsv", ".lst", ".list")  # of a file that names images
MODEL_FILE = "model.safetensors"  # its name in the folder of a run

# The models that come with charrec, by name. The line network that all of them read with is in the first.
SHIPPED = {
    "latin": "ASCII, the accented letters of the main European languages, and common signs",
    "chinese": "Simplified and common traditional Hanzi, with ASCII and Chinese punctuation",
    "korean": "All 11,172 Hangul syllables, with ASCII and Korean punctuation",
}


def shipped_file(name: str) -> Path:
    return Path(__file__).parents[1] / "shipped" / f"{name}.safetensors"


def user_path(path: str | os.PathLike[str]) -> Path:
    """The path with `~` expanded. `Path.expanduser` raises on a name that only begins with one, such as ~$scan.png."""
    return Path(os.path.expanduser(path))  # noqa: PTH111
