"""This module reads the two formats of Chinese handwriting databases, each of which has one file for each writer.

- GNT, of CASIA's offline handwriting, has records of a size, a GBK code, a width, a height and grey pixels.
- HCL2000 has a header, and then a one-bit 64×64 image of each GB2312 level-1 character in turn.
"""

import struct
from collections.abc import Iterator
from itertools import count

import numpy as np

from charrec.data.files import File, read_exactly
from charrec.data.limits import check_image_size
from charrec.data.pictures import LabeledImage, add_white_margin
from charrec.data.text.charsets import NAMED_SETS
from charrec.errors import CharrecError, error_prefix

_GNT_HEADER = struct.Struct("<I2sHH")

_HCL_HEADER_BYTES = 512
_HCL_SIDE = 64
_HCL_IMAGE_BYTES = _HCL_SIDE * _HCL_SIDE // 8


def read_gnt(file: File) -> Iterator[LabeledImage]:
    """Yield the label and the image of each record in a GNT file."""
    with file.open() as stream:
        offset = 0
        file_size = file.size
        for number in count(1):
            with error_prefix(f"record {number}, at byte {offset:,}"):
                size, code, width, height = _GNT_HEADER.unpack(read_exactly(stream, _GNT_HEADER.size, "its header"))
                if size != _GNT_HEADER.size + width * height:
                    raise CharrecError(f"declares {size:,} bytes, which does not fit {width}×{height} pixels")
                check_image_size(height, width)

                label = _decode_gnt_label(code)
                pixels = read_exactly(stream, width * height, "its pixels")
            yield label, add_white_margin(np.frombuffer(pixels, np.uint8).reshape(height, width))

            offset += size
            if offset >= file_size:
                return


def _decode_gnt_label(code: bytes) -> str:
    """Return the character of a two-byte GBK code. A letter, digit or sign of ASCII is one byte and a zero."""
    text = code.strip(b"\0").decode("gbk", "replace")
    if len(text) != 1 or text == "\ufffd" or not text.isprintable():
        raise CharrecError(f"its label, {code.hex(' ')}, is not a GBK character")
    return text


def read_hcl(file: File) -> Iterator[LabeledImage]:
    """Yield the label and the image of each of the 3,755 characters in an HCL2000 file."""
    labels = NAMED_SETS["gb2312_level1"]()
    expected_size = _HCL_HEADER_BYTES + len(labels) * _HCL_IMAGE_BYTES

    with file.open() as stream:
        if file.size > expected_size:
            raise CharrecError(f"goes on past byte {expected_size:,}, where an HCL2000 file ends")
        read_exactly(stream, _HCL_HEADER_BYTES, "the header")
        images = [
            read_exactly(stream, _HCL_IMAGE_BYTES, f"image {number} of {len(labels)}")
            for number in range(1, len(labels) + 1)
        ]

    for label, image in zip(labels, images, strict=True):
        paper = np.unpackbits(~np.frombuffer(image, np.uint8)).reshape(_HCL_SIDE, _HCL_SIDE)
        yield label, add_white_margin(paper * np.uint8(255))
