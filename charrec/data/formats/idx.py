"""This module reads IDX, the format of MNIST and EMNIST: a file of images and one of labels, each perhaps gzipped."""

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
from charrec.data.limits import check_expansion, check_image_size, check_sample_count
from charrec.data.pictures import LabeledImage
from charrec.data.samples import Part
from charrec.data.text.decoding import numbered_lines
from charrec.errors import CharrecError, abridge, error_prefix

# EMNIST merges the two cases of the other letters, which look alike.
_MERGED_CASE_CLASSES = string.digits + string.ascii_uppercase + "abdefghnqrt"
EMNIST_CLASSES = {
    "digits": dict(enumerate(string.digits)),
    "mnist": dict(enumerate(string.digits)),
    "letters": dict(enumerate(string.ascii_uppercase, 1)),
    "balanced": dict(enumerate(_MERGED_CASE_CLASSES)),
    "bymerge": dict(enumerate(_MERGED_CASE_CLASSES)),
    "byclass": dict(enumerate(string.digits + string.ascii_uppercase + string.ascii_lowercase)),
}
_UINT8_MAGIC = b"\0\0\x08"
_GZIP_MAGIC = b"\x1f\x8b"
_PART_PATTERNS = {"train": "train", "test": "t10k|test"}


def is_idx(file: File) -> bool:
    """Return whether `file` starts as IDX does, or as gzip, through which no other format is read."""
    with file.open() as stream:
        return stream.read(3).startswith((_UINT8_MAGIC, _GZIP_MAGIC))


def is_idx_images(file: File) -> bool:
    """Return whether `file` is named as an IDX file of images."""
    return bool(re.search(r"images.*(idx3|ubyte|\.idx)(\.gz)?$", file.name, re.IGNORECASE))


def choose_idx(files: Sequence[File], part: Part) -> File:
    """Return the IDX file that holds the images of `part`, among a folder's `files`."""
    images = [file for file in files if is_idx_images(file)]
    by_part = {
        each_part: [file for file in images if re.search(pattern, file.name.lower())]
        for each_part, pattern in _PART_PATTERNS.items()
    }
    if not by_part[part] and any(by_part.values()):
        raise CharrecError(f"has no IDX images for the {part} part; to use {images[0].name}, name that file")
    images = by_part[part] or images

    depth = min(len(file.parts) for file in images)
    # A file often lies beside its own gzipped copy.
    data_sets = {str(file).removesuffix(".gz"): file for file in reversed(images) if len(file.parts) == depth}
    if len(data_sets) > 1:
        names = sorted("/".join(file.parts) for file in data_sets.values())
        raise CharrecError(f"holds several IDX data sets; name one images file: {abridge(names, 8, ', ')}")
    return data_sets.popitem()[1]


def read_idx(images: File, siblings: Sequence[File]) -> Iterator[LabeledImage]:
    """Yield the label and the image of each sample. The labels, and any mapping of them, are among `siblings`."""
    with _open_idx(images, 3) as (_, (count, height, width)):
        check_image_size(height, width)
    labels = _read_labels(images, siblings, count)
    is_transposed = images.name.lower().startswith("emnist")

    with _open_idx(images, 3) as (stream, _):
        for number, label in enumerate(labels, 1):
            pixels = read_exactly(stream, height * width, f"image {number} of {count}")
            image = np.frombuffer(pixels, np.uint8).reshape(height, width)
            yield label, image.T if is_transposed else image
        _require_end(stream)


@contextmanager
def _open_idx(file: File, dimensions: int) -> Iterator[tuple[IO[bytes], tuple[int, ...]]]:
    """Yield the stream after the header, and the shape that the header declares."""
    with file.open() as stream:
        is_gzipped = stream.read(2) == _GZIP_MAGIC
        stream.seek(0)
        if is_gzipped:
            stream = cast(IO[bytes], gzip.GzipFile(fileobj=stream))

        magic = read_exactly(stream, 4, "the header")
        if magic == _UINT8_MAGIC + b"\1" and dimensions == 3:
            raise CharrecError("holds IDX labels; name the images file instead")
        expected = _UINT8_MAGIC + bytes([dimensions])
        if magic != expected:
            kind = "images" if dimensions == 3 else "labels"
            raise CharrecError(f"not IDX {kind}: it starts with {magic.hex(' ')}, not {expected.hex(' ')}")

        shape = struct.unpack(f">{dimensions}I", read_exactly(stream, 4 * dimensions, "the header"))
        check_sample_count(shape[0])
        if is_gzipped:
            check_expansion(file.size, math.prod(shape))
        yield stream, shape


def _require_end(stream: IO[bytes]) -> None:
    """Raise an error unless the stream is at its end. Reading to the end also makes gzip compare its checksum."""
    end = stream.tell()
    try:
        if stream.read(1):
            raise CharrecError(f"goes on past byte {end:,}, where its header says that it ends")
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise CharrecError(f"truncated or damaged by byte {end:,} ({error})") from error


def _read_labels(images: File, siblings: Sequence[File], count: int) -> list[str]:
    """Return the `count` labels of an images file, from the file among `siblings` that is named after it."""
    name = images.name.lower().removesuffix(".gz")
    by_name = {file.name.lower(): file for file in siblings if file.parts[:-1] == images.parts[:-1]}
    labels_name = "labels".join(name.rsplit("images", 1)).replace("idx3", "idx1")
    file = by_name.get(labels_name) or by_name.get(f"{labels_name}.gz")
    if labels_name == name:
        raise CharrecError(f"{images}: its labels are found by name, so call the two NAME-images and NAME-labels")
    if file is None:
        raise CharrecError(f"{images}: its labels file, {labels_name} or {labels_name}.gz, is not beside it")

    with _open_idx(file, 1) as (stream, shape):
        if shape != (count,):
            raise CharrecError(f"its header declares {shape[0]:,} labels, but {images.name} declares {count:,} images")
        numbers = read_exactly(stream, count, f"its {count:,} labels")
        _require_end(stream)

    data_set = re.split("-(?:train|test|t10k|images)", name)[0]
    if mapping := by_name.get(f"{data_set}-mapping.txt"):
        classes = _read_mapping(mapping)
    elif data_set.startswith("emnist-") and data_set.removeprefix("emnist-") in EMNIST_CLASSES:
        classes = EMNIST_CLASSES[data_set.removeprefix("emnist-")]
    else:
        classes = {number: str(number) for number in range(256)}

    if unknown := set(numbers) - set(classes):
        index = min(map(numbers.index, unknown))
        raise CharrecError(f"{file}: label {index + 1} is {numbers[index]}, which {mapping or data_set} does not have")
    return [classes[number] for number in numbers]


def _read_mapping(file: File) -> dict[int, str]:
    """Return the character of each class's number.

    Each line holds a class's number and its code point. EMNIST's `letters` adds that of the lower case.
    """
    lines = numbered_lines(file.text("utf-8"))

    classes = {}
    with error_prefix(file):
        for number, line in lines:
            match = re.fullmatch(r"\s*(\d{1,3})\s+(\d{2,6})(\s+\d+)*\s*", line)
            if not match or not chr(int(match[2])).isprintable():
                raise CharrecError(f"line {number} is not a class's number and a code point: {line[:40]!r}")
            classes[int(match[1])] = chr(int(match[2]))
    return classes
