"""This module writes the data formats, following their descriptions, and compares what is read from them."""

import io
import struct
import tracemalloc
import zipfile
from contextlib import contextmanager

import numpy as np
import pytest
from hypothesis import strategies as st
from PIL import Image

from charrec.data.sources import ReadOptions, read_sources
from charrec.errors import CharrecError
from charrec.ocr.training.line_cutting import cut_lines
from tests.drawing import to_canvases


def marks(count, side=16):
    """Return dark shapes on white, `[count, side, side]`. No two of the first six are alike, and none is symmetric."""
    images = np.full((count, side, side), 255, np.uint8)
    for number, image in enumerate(images):
        image[3:13, 3:5] = 0
        image[3 + number % 6 : 5 + number % 6, 3:9] = 0
    return images


def read(path, cut_lines=cut_lines, **options):
    """Return the samples of one source, read with these `ReadOptions`."""
    return read_sources([str(path)], ReadOptions(cut_lines=cut_lines, **options))


def refusal(path, **options):
    """Return the message of the error that reading a source must raise."""
    with pytest.raises(CharrecError) as caught:
        read(path, **options)
    return str(caught.value)


def shows(samples, images):
    """Return whether the canvases of `samples` are those of `images`, to within two grey levels."""
    expected = to_canvases(list(images))
    return samples.inputs.shape == expected.shape and (samples.inputs.int() - expected.int()).abs().max() <= 2


def write(path, content):
    """Write text or bytes to `path`, making its folders, and return the path."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def png(image):
    """Return `image` as the bytes of a PNG file."""
    buffer = io.BytesIO()
    Image.fromarray(image).save(buffer, "PNG")
    return buffer.getvalue()


def idx(array):
    """Return `array` as the bytes of an IDX file."""
    array = np.asarray(array, np.uint8)
    return bytes([0, 0, 8, array.ndim]) + struct.pack(f">{array.ndim}I", *array.shape) + array.tobytes()


def gnt(labels, images):
    """Return labelled images as the bytes of a GNT file."""
    return b"".join(
        struct.pack("<I2sHH", 10 + image.size, label.encode("gbk"), *image.shape[::-1]) + image.tobytes()
        for label, image in zip(labels, images, strict=True)
    )


def zipped(files, encoding=None, method=zipfile.ZIP_DEFLATED):
    """Return `files` as the bytes of a zip archive. With `encoding`, names are in it and not flagged as UTF-8."""

    class Unflagged(zipfile.ZipInfo):
        def _encodeFilenameFlags(self):
            return self.filename.encode(encoding), self.flag_bits

    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in files.items():
            archive.writestr((Unflagged if encoding else zipfile.ZipInfo)(name), content, method)
    return buffer.getvalue()


@st.composite
def damaged(draw, content, within=None):
    """Draw `content` with a few of its first `within` bytes overwritten, inserted or dropped, or its end cut off."""
    changed = bytearray(content)
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, min(within or len(changed), len(changed))))
        new = draw(st.binary(max_size=4) | st.sampled_from([b"\xff" * 4, b"\x7f\xff\xff\xff", b"\0" * 4, b"9" * 9]))
        changed[at : at + draw(st.sampled_from([len(new), len(new), 0, 1, len(content)]))] = new
    return bytes(changed)


@contextmanager
def little_memory(limit=2**25):
    """Assert that the block's peak of traced memory stays below `limit` bytes."""
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < limit
    finally:
        tracemalloc.stop()


def read_or_refuse(path):
    """Return the samples, or None after an error that names the file's folder. Assert that little memory is used."""
    with little_memory():
        try:
            return read(path)
        except CharrecError as error:
            message = str(error)
    assert str(path.parent) in message
    return None
