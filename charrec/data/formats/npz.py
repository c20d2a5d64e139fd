"""This module reads NumPy archives of `images` and `labels`. They are streamed, and nothing in them is unpickled."""

import io
import math
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from charrec.data.files import File, open_zip, read_exactly
from charrec.data.limits import check_image_size, check_read_size, check_sample_count
from charrec.data.pictures import ImageEntry
from charrec.data.text.decoding import compose_unicode, decode_names
from charrec.data.text.delimited import WriterColumn
from charrec.errors import CharrecError, abridge, error_prefix
from charrec.imaging.io.images import to_grey

_MAX_HEADER_BYTES = 10_000


def read_npz(path: Path, encoding: str | None, writer_column: WriterColumn | None = None) -> Iterator[ImageEntry]:
    """Yield the label and the image of each sample, and its writer if `writer_column` finds an array of them.

    `encoding` is for text that is stored as bytes.
    """
    with open_zip(path, encoding) as files:
        arrays = {file.name.removesuffix(".npy"): file for file in files}
        if not {"images", "labels"} <= set(arrays):
            raise CharrecError(f"{path}: needs the arrays `images` and `labels`, but has: {abridge(list(arrays))}")
        labels = _read_texts(arrays["labels"], "labels", encoding)
        writers = _read_writers(arrays, writer_column, len(labels), encoding) if writer_column else None

        with arrays["images"].open() as stream:
            shape, fortran_order, dtype = _read_header(stream, arrays["images"].size)
            _check_images(shape, dtype, len(labels))

            # In Fortran's order no image's pixels lie together, so such an array cannot be streamed.
            images = _read_array(stream, shape, dtype, "the images", fortran_order) if fortran_order else None
            for row, label in enumerate(labels):
                image = _read_array(stream, shape[1:], dtype, f"images[{row}]") if images is None else images[row]
                if image.ndim > 2 or dtype != np.uint8:
                    with error_prefix(f"images[{row}]"):
                        image = to_grey(image)
                yield (label, image, writers[row]) if writers else (label, image)


def _read_writers(arrays: dict[str, File], column: WriterColumn, count: int, encoding: str | None) -> list[str] | None:
    """Return the writers of `count` samples, or None if none of the `arrays` is the one that `column` asks for."""
    names = [name for name in arrays if name not in ("images", "labels")]
    index = column.find(names, width=0)  # arrays have no numbers
    if index is None:
        return None

    file = arrays[names[index]]
    writers = _read_texts(file, names[index], encoding)
    if len(writers) != count:
        raise CharrecError(f"{file}: holds {len(writers):,} writers for {count:,} labels")
    return writers


def _read_header(stream: IO[bytes], size: int) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """Return the shape, whether the values lie in Fortran's order, and the type of a `.npy` file of `size` bytes."""
    start = io.BytesIO(stream.read(_MAX_HEADER_BYTES))
    try:
        with warnings.catch_warnings(action="ignore"):
            read = npy.read_array_header_1_0 if npy.read_magic(start) == (1, 0) else npy.read_array_header_2_0
            shape, fortran_order, dtype = read(start)
    except Exception as error:  # the header is a Python literal, and its parser raises many kinds
        raise CharrecError(f"its header is damaged ({str(error)[:80]})") from error

    if dtype.hasobject:
        raise CharrecError("holds pickled objects, which could run code; save arrays of numbers or strings")

    declared = math.prod(shape) * dtype.itemsize
    actual = size - start.tell()
    if declared != actual or min(shape, default=0) < 0:
        raise CharrecError(f"its header declares {dtype} {list(shape)}, or {declared:,} bytes, but {actual:,} follow")

    stream.seek(start.tell())
    return shape, fortran_order, dtype


def _read_array(
    stream: IO[bytes], shape: tuple[int, ...], dtype: np.dtype[Any], what: str, fortran_order: bool = False
) -> NDArray[Any]:
    size = math.prod(shape) * dtype.itemsize
    check_read_size(size)
    return np.frombuffer(read_exactly(stream, size, what), dtype).reshape(shape, order="F" if fortran_order else "C")


def _check_images(shape: tuple[int, ...], dtype: np.dtype[Any], label_count: int) -> None:
    """Raise an error unless an array of this shape and type holds one image for each label."""
    has_channels = len(shape) == 4 and 1 <= min(shape[1], shape[3]) <= 4
    if dtype.kind not in "buif" or not (len(shape) == 3 or has_channels):
        raise CharrecError(f"must be numbers [N, H, W], [N, H, W, C] or [N, C, H, W], not {dtype} {list(shape)}")
    if shape[0] != label_count:
        raise CharrecError(f"holds {shape[0]:,} images for {label_count:,} labels")

    is_channels_first = has_channels and shape[3] > 4
    height, width = shape[2:] if is_channels_first else shape[1:3]
    check_image_size(height, width)


def _read_texts(file: File, name: str, encoding: str | None) -> list[str]:
    """Return the entries of a `.npy` file of strings, bytes or whole numbers, as text. `name` is for messages."""
    with file.open() as stream:
        shape, _, dtype = _read_header(stream, file.size)
        if dtype.kind not in "buifSU" or not dtype.itemsize or not shape or shape[1:] not in ((), (1,)):
            raise CharrecError(f"must be strings or whole numbers [N], not {dtype} {list(shape)}")
        check_sample_count(shape[0])
        values = _read_array(stream, shape[:1], dtype, f"the {name}")

        if dtype.kind == "U":
            text = values.astype(dtype.newbyteorder("<")).tobytes().decode("utf-32-le", "replace")
            length = dtype.itemsize // 4
            labels = [compose_unicode(text[i : i + length].rstrip("\0")) for i in range(0, len(text), length)]
        elif dtype.kind == "S":
            labels = decode_names(values.tolist(), encoding, str(file))
        else:
            labels = [str(int(value)) if float(value).is_integer() else "" for value in values.tolist()]

        for row, label in enumerate(labels):
            if not label or "\ufffd" in label:
                raise CharrecError(f"{name}[{row}] is neither text nor a whole number")
    return labels
