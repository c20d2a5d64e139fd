"""This module reads folders of images, zipped or not, that are laid out as `PATH/<label>/<image>`."""

import logging
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from charrec.data.files import File, is_image
from charrec.data.pictures import LabeledImage
from charrec.data.samples import Part
from charrec.data.text.decoding import compose_unicode, decode_names
from charrec.errors import CharrecError, abridge, error_prefix
from charrec.imaging.io.files import pages, prefetch

log = logging.getLogger(__name__)

_PART_NAMES = {"train": ("train", "training"), "test": ("test", "testing", "val", "valid", "validation")}


def choose_part(names: set[str], part: Part) -> str | None:
    """Return the one of `names`, such as `train` and `test`, that holds `part`, or None unless both parts are there."""
    by_lower_case = {name.lower(): name for name in sorted(names)}
    matches = {
        each_part: [by_lower_case[name] for name in usual_names if name in by_lower_case]
        for each_part, usual_names in _PART_NAMES.items()
    }
    return matches[part][0] if all(matches.values()) else None


def descend(files: Sequence[File], part: Part, levels: int) -> tuple[Sequence[File], int]:
    """Step into wrapping folders, and into `train` or `test`, while `levels` of folders remain below.

    Return the files in there, and the number of steps.
    """
    depth = 0
    while any(len(file.parts) > depth + levels + 1 for file in files):
        folders = {file.parts[depth] for file in files if len(file.parts) > depth + 1}
        folder = min(folders) if len(folders) == 1 else choose_part(folders, part)
        if folder is None:
            break

        files = [file for file in files if file.parts[depth] == folder]
        depth += 1
    return files, depth


def read_folder(root: Path, files: Sequence[File], part: Part, encoding: str | None) -> Iterator[LabeledImage]:
    """Yield the label and the image of each picture among `files`, which lie below `root`. A TIFF's page is one."""
    images, depth = descend([file for file in files if is_image(file)], part, levels=1)
    labeled_images = [file for file in images if len(file.parts) > depth + 1]
    with error_prefix(root):
        if not labeled_images:
            raise CharrecError("holds no images laid out as <label>/<image>; for a list of images, name the list")
        labels = _folder_labels({file.parts[depth] for file in labeled_images}, encoding, f"the names in {root}")

    label_folders = {file.parts[: depth + 1] for file in labeled_images}
    skipped_files = [file for file in images if len(file.parts) == depth + 1]
    skipped_files += [file for file in files if not is_image(file) and file.parts[: depth + 1] in label_folders]
    if skipped_files:
        names = abridge(["/".join(file.parts) for file in skipped_files], 5, ", ")
        log.warning("%s: passed over files that are not images in a label's folder: %s", root, names)

    for file in labeled_images:
        try:
            pages_or_error: Sequence = pages(prefetch(file.image()))
        except CharrecError as error:
            pages_or_error = [error]
        yield from ((labels[file.parts[depth]], image) for image in pages_or_error)


def _folder_labels(folders: set[str], encoding: str | None, description: str) -> dict[str, str]:
    """Return the label that each folder's name stands for. `description` is for the log.

    A zip from Windows, extracted elsewhere, leaves names in its code page, whose bytes Python gives as surrogates.
    """
    raw_names = sorted(name for name in folders if any("\udc80" <= character <= "\udcff" for character in name))
    decoded_names = decode_names([os.fsencode(name) for name in raw_names], encoding, description)
    return {name: compose_unicode(name) for name in folders} | dict(zip(raw_names, decoded_names, strict=True))
