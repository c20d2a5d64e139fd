"""This module rewrites hwdb160 in the formats of real data: GNT files of the size of CASIA-HWDB, and PNG files."""

import struct
from pathlib import Path

import numpy as np
from PIL import Image

from charrec.core.writing import write_atomically
from charrec.data.text.charsets import resolve_characters

CLASSES = 3755  # each writer of CASIA-HWDB writes every one once
_PAPER = 255


def write_gnt_files(data: Path, folder: Path, count: int, part: str = "train") -> Path:
    """Write `count` GNT files to `folder`, one for each writer, unless they exist. Return the folder.

    Classes share their pictures, so accuracy on these files means nothing.
    """
    images, labels = _load_hwdb160(data, part)
    records = [_record_body(image) for image in images]
    by_class = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    codes = [character.encode("gbk") for character in resolve_characters("gb2312_level1")]

    folder.mkdir(parents=True, exist_ok=True)
    for writer in range(count):
        if not (file := folder / f"{writer:03}.gnt").exists():
            class_rows = (by_class[number % len(by_class)] for number in range(CLASSES))
            bodies = (records[rows[(writer + number) % len(rows)]] for number, rows in enumerate(class_rows))
            content = (struct.pack("<I", 6 + len(body)) + code + body for code, body in zip(codes, bodies, strict=True))
            write_atomically(file, b"".join(content), force=True)
    return folder


def write_pngs(data: Path, folder: Path) -> Path:
    """Write the training pictures to `folder` as `<label>/<number>.png`, and return the folder."""
    for number, (image, label) in enumerate(zip(*_load_hwdb160(data, "train"), strict=True)):
        (folder / label).mkdir(parents=True, exist_ok=True)
        Image.fromarray(image).save(folder / label / f"{number}.png")
    return folder


def _load_hwdb160(data: Path, part: str) -> tuple[np.ndarray, np.ndarray]:
    with np.load(data / "hwdb160" / f"{part}.npz") as archive:
        return archive["images"], archive["labels"]


def _record_body(image: np.ndarray) -> bytes:
    """Return a GNT record's width, height and pixels. As in CASIA's files, the picture is cropped to its ink."""
    picture = Image.fromarray(image)
    picture = picture.crop(Image.fromarray(_PAPER - image).getbbox())
    return struct.pack("<HH", *picture.size) + picture.tobytes()
