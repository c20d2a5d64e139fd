"""IDX, the format of MNIST and EMNIST: a file of images and a file of labels, each perhaps gzipped."""

import gzip
import math
import re
import string
import struct
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import IO, cast

import numpy as np

from charrec.data.files import File, read_exactly
from charrec.data.limits import check_expansion, check_samples, check_sides
from charrec.data.pictures import LabeledImage
from charrec.data.samples import Part
from charrec.data.text import numbered_lines
from charrec.errors import CharrecError, abridge, error_prefix

_MERGED = string.digits + string.ascii_uppercase + "abdefghnqrt"
EMNIST_CLASSES = {
    "digits": dict(enumerate(string.digits)),
    "mnist": dict(enumerate(string.digits)),
    "letters": dict(enumerate(string.ascii_uppercase, 1)),
    "balanced": dict(enumerate(_MERGED)),
    "bymerge": dict(enumerate(_MERGED)),
    "byclass": dict(enumerate(string.digits + string.ascii_uppercase + string.ascii_lowercase)),
}
_UNSIGNED_BYTES = b"\0\0\x08"
_GZIP = b"\x1f\x8b"
_PART_NAMES = {"train": "train", "test": "t10k|test"}


def is_idx(file: File) -> bool:
    """By its first bytes. Nothing else is read through gzip."""
    with file.open() as stream:
        return stream.read(3).startswith((_UNSIGNED_BYTES, _GZIP))


def is_idx_images(file: File) -> bool:
    """By its name."""
    return bool(re.search(r"images.*(idx3|ubyte|\.idx)(\.gz)?$", file.name, re.IGNORECASE))


def choose_idx(files: Sequence[File], part: Part) -> File:
    """The images file for `part` among a folder's files."""
    images = [file for file in files if is_idx_images(file)]
    named = {key: [file for file in images if re.search(name, file.name.lower())] for key, name in _PART_NAMES.items()}
    if not named[part] and any(named.values()):
        raise CharrecError(f"has no IDX images for the {part} part; to use {images[0].name}, name that file")
    images = named[part] or images
    depth = min(len(file.parts) for file in images)
    # A file often lies beside its own gzipped copy.
    distinct = {str(file).removesuffix(".gz"): file for file in reversed(images) if len(file.parts) == depth}
    if len(distinct) > 1:
        names = sorted("/".join(file.parts) for file in distinct.values())
        raise CharrecError(f"holds several IDX data sets; name one images file: {abridge(names, 8, ', ')}")
    return distinct.popitem()[1]


def read_idx(images: File, neighbours: Sequence[File]) -> Iterator[LabeledImage]:
    """The pictures of an images file. Its labels, and any mapping of them, are among `neighbours`."""
    with _open(images, 3) as (_, (count, height, width)):
        check_sides(height, width)
    labels = _read_labels(images, neighbours, count)
    transposed = images.name.lower().startswith("emnist")
    with _open(images, 3) as (stream, _):
        for number, label in enumerate(labels, 1):
            pixels = read_exactly(stream, height * width, f"image {number} of {count}")
            image = np.frombuffer(pixels, np.uint8).reshape(height, width)
            yield label, image.T if transposed else image
        _require_end(stream)


@contextmanager
def _open(file: File, dimensions: int) -> Iterator[tuple[IO[bytes], tuple[int, ...]]]:
    """The stream after the header, and the shape that the header declares."""
    with file.open() as stream:
        packed = stream.read(2) == _GZIP
        stream.seek(0)
        if packed:
            stream = cast(IO[bytes], gzip.GzipFile(fileobj=stream))
        magic = read_exactly(stream, 4, "the header")
        if magic == _UNSIGNED_BYTES + b"\1" and dimensions == 3:
            raise CharrecError("holds IDX labels; name the images file instead")
        if magic != (wanted := _UNSIGNED_BYTES + bytes([dimensions])):
            kind = "images" if dimensions == 3 else "labels"
            raise CharrecError(f"not IDX {kind}: it starts with {magic.hex(' ')}, not {wanted.hex(' ')}")
        shape = struct.unpack(f">{dimensions}I", read_exactly(stream, 4 * dimensions, "the header"))
        check_samples(shape[0])
        if packed:
            check_expansion(file.size, math.prod(shape))
        yield stream, shape


def _require_end(stream: IO[bytes]) -> None:
    """Reading to the end also makes gzip compare its checksum."""
    end = stream.tell()
    try:
        if stream.read(1):
            raise CharrecError(f"goes on past byte {end:,}, where its header says that it ends")
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise CharrecError(f"truncated or damaged by byte {end:,} ({error})") from error


def _read_labels(images: File, neighbours: Sequence[File], count: int) -> list[str]:
    name = images.name.lower().removesuffix(".gz")
    beside = {file.name.lower(): file for file in neighbours if file.parts[:-1] == images.parts[:-1]}
    wanted = "labels".join(name.rsplit("images", 1)).replace("idx3", "idx1")
    file = beside.get(wanted) or beside.get(f"{wanted}.gz")
    if wanted == name:
        raise CharrecError(f"{images}: its labels are found by name, so call the two NAME-images and NAME-labels")
    if file is None:
        raise CharrecError(f"{images}: its labels file, {wanted} or {wanted}.gz, is not beside it")
    with _open(file, 1) as (stream, shape):
        if shape != (count,):
            raise CharrecError(f"its header declares {shape[0]:,} labels, but {images.name} declares {count:,} images")
        numbers = read_exactly(stream, count, f"its {count:,} labels")
        _require_end(stream)

    data_set = re.split("-(?:train|test|t10k|images)", name)[0]
    if mapping := beside.get(f"{data_set}-mapping.txt"):
        classes = _read_mapping(mapping)
    elif data_set.startswith("emnist-") and data_set.removeprefix("emnist-") in EMNIST_CLASSES:
        classes = EMNIST_CLASSES[data_set.removeprefix("emnist-")]
    else:
        classes = {number: str(number) for number in range(256)}
    if unknown := set(numbers) - set(classes):
        place = min(map(numbers.index, unknown))
        raise CharrecError(f"{file}: label {place + 1} is {numbers[place]}, which {mapping or data_set} does not have")
    return [classes[number] for number in numbers]


def _read_mapping(file: File) -> dict[int, str]:
    """Each line holds a class's number and its code point; `letters` adds the lower case's."""
    classes, lines = {}, numbered_lines(file.text("utf-8"))
    with error_prefix(file):
        for number, line in lines:
            found = re.fullmatch(r"\s*(\d{1,3})\s+(\d{2,6})(\s+\d+)*\s*", line)
            if not found or not chr(int(found[2])).isprintable():
                raise CharrecError(f"line {number} is not a class's number and a code point: {line[:40]!r}")
            classes[int(found[1])] = chr(int(found[2]))
    return classes
