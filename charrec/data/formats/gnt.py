"""GNT, the format of CASIA's offline handwriting: records of a size, a GBK code, a width, a height and pixels."""

import struct
from collections.abc import Iterator
from itertools import count

import numpy as np

from charrec.data.files import File, read_exactly
from charrec.data.limits import check_sides
from charrec.data.pictures import LabeledImage, add_white_margin
from charrec.errors import CharrecError, error_prefix

_HEADER = struct.Struct("<I2sHH")


def read_gnt(file: File) -> Iterator[LabeledImage]:
    with file.open() as stream:
        start, end = 0, file.size
        for number in count(1):
            with error_prefix(f"record {number}, at byte {start:,}"):
                size, code, width, height = _HEADER.unpack(read_exactly(stream, _HEADER.size, "its header"))
                if size != _HEADER.size + width * height:
                    raise CharrecError(f"declares {size:,} bytes, which does not fit {width}×{height} pixels")
                check_sides(height, width)
                label, pixels = _character(code), read_exactly(stream, width * height, "its pixels")
            yield label, add_white_margin(np.frombuffer(pixels, np.uint8).reshape(height, width))
            start += size
            if start >= end:
                return


def _character(code: bytes) -> str:
    """A letter, digit or sign of ASCII is one byte and a zero."""
    text = code.strip(b"\0").decode("gbk", "replace")
    if len(text) != 1 or text == "\ufffd" or not text.isprintable():
        raise CharrecError(f"its label, {code.hex(' ')}, is not a GBK character")
    return text
