"""Folders of images, zipped or not: `PATH/<label>/<image>`."""

import logging
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from charrec.data.files import File, is_image
from charrec.data.pictures import LabeledImage
from charrec.data.samples import Part
from charrec.data.text import compose, decode_names
from charrec.errors import CharrecError, abridge, error_prefix
from charrec.imaging.io.files import pages, prefetch

log = logging.getLogger(__name__)

_PART_NAMES = {"train": ("train", "training"), "test": ("test", "testing", "val", "valid", "validation")}


def choose_part(names: set[str], part: Part) -> str | None:
    """Among folders such as `train` and `test`, the one for `part`. None unless both parts are there."""
    lowered = {name.lower(): name for name in sorted(names)}
    found = {key: [lowered[name] for name in known if name in lowered] for key, known in _PART_NAMES.items()}
    return found[part][0] if all(found.values()) else None


def descend(files: Sequence[File], part: Part, levels: int) -> tuple[Sequence[File], int]:
    """Step into wrapping folders, and into `train` or `test`, while `levels` of folders remain below.

    Gives the files in there, and the number of steps.
    """
    depth = 0
    while any(len(file.parts) > depth + levels + 1 for file in files):
        folders = {file.parts[depth] for file in files if len(file.parts) > depth + 1}
        chosen = min(folders) if len(folders) == 1 else choose_part(folders, part)
        if chosen is None:
            break
        files, depth = [file for file in files if file.parts[depth] == chosen], depth + 1
    return files, depth


def read_folder(root: Path, files: Sequence[File], part: Part, encoding: str | None) -> Iterator[LabeledImage]:
    """The pictures among `files`, which are those below `root`. Each page of a TIFF is one."""
    images, depth = descend([file for file in files if is_image(file)], part, levels=1)
    labelled = [file for file in images if len(file.parts) > depth + 1]
    with error_prefix(root):
        if not labelled:
            raise CharrecError("holds no images laid out as <label>/<image>; for a list of images, name the list")
        labels = _labels({file.parts[depth] for file in labelled}, encoding, f"the names in {root}")
    folders = {file.parts[: depth + 1] for file in labelled}
    strays = [file for file in images if len(file.parts) == depth + 1]
    strays += [file for file in files if not is_image(file) and file.parts[: depth + 1] in folders]
    if strays:
        names = abridge(["/".join(file.parts) for file in strays], 5, ", ")
        log.warning("%s: passed over files that are not images in a label's folder: %s", root, names)
    for file in labelled:
        try:
            found: Sequence = pages(prefetch(file.image()))
        except CharrecError as error:
            found = [error]
        yield from ((labels[file.parts[depth]], image) for image in found)


def _labels(folders: set[str], encoding: str | None, whose: str) -> dict[str, str]:
    """Each folder's label. A zip from Windows, extracted elsewhere, leaves names in its code page."""
    foreign = sorted(name for name in folders if any("\udc80" <= character <= "\udcff" for character in name))
    decoded = decode_names([os.fsencode(name) for name in foreign], encoding, whose)
    return {name: compose(name) for name in folders} | dict(zip(foreign, decoded, strict=True))
