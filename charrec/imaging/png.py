"""Decoding the plainest PNG files directly. For a small picture, opening it costs Pillow four times the decoding."""

import struct
import zlib

from PIL import Image

_START = b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR"
_HEADER_END = len(_START) + 13 + 4  # its fields and its checksum
_MODES = {(1, 0): "1", (8, 0): "L", (8, 2): "RGB", (8, 6): "RGBA"}  # by bit depth and colour type
_HARMLESS = {b"IDAT", b"IEND", b"pHYs", b"gAMA", b"sRGB", b"cHRM", b"tIME", b"bKGD"}
_MOST_PIXELS = 2**20


def plain_png(content: bytes) -> Image.Image | None:
    """None for any other file, a damaged one included, or if any of its parts could change what it shows."""
    if not content.startswith(_START):
        return None
    try:
        width, height, depth, colours, *methods = struct.unpack_from(">IIBBBBB", content, len(_START))
        if (depth, colours) not in _MODES or any(methods) or not 0 < width * height <= _MOST_PIXELS:
            return None
        place, kind, pixels = 8, b"", []
        while kind != b"IEND":
            length, kind = struct.unpack_from(">I4s", content, place)
            part, place = content[place + 4 : place + 8 + length], place + 12 + length
            is_expected = kind in _HARMLESS or place == _HEADER_END
            if not is_expected or zlib.crc32(part).to_bytes(4) != content[place - 4 : place]:
                return None
            pixels += [part[4:]] * (kind == b"IDAT")
        mode = _MODES[depth, colours]
        return Image.frombytes(mode, (width, height), b"".join(pixels), "zip", mode)
    except (struct.error, ValueError):
        return None
