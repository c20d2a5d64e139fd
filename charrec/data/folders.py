"""Folders of images: `PATH/<label>/<image>`."""

from pathlib import Path

import torch

from charrec.data.canvas import read_canvases
from charrec.data.images import IMAGE_SUFFIXES
from charrec.data.samples import Samples
from charrec.errors import CharrecError


def image_files(folder: Path) -> list[Path]:
    """The images at any depth below `folder`, in order of name."""
    return sorted(path for path in folder.rglob("*") if path.suffix.lower() in IMAGE_SUFFIXES and path.is_file())


def read_folder(folder: Path) -> Samples:
    files = [file for file in image_files(folder) if file.parent != folder]
    if not files:
        raise CharrecError("holds no images laid out as <label>/<image>")
    canvases, errors = zip(*read_canvases(files), strict=True)
    faults = [error for chunk in errors for error in chunk]
    labels = [file.relative_to(folder).parts[0] for file in files]
    samples = Samples(torch.cat(canvases), labels, unreadable=[fault for fault in faults if fault])
    return samples.select([row for row, fault in enumerate(faults) if not fault])
