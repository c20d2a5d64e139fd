"""This module reaches any page of a TIFF directly, where Pillow's `seek` reads the directory of each page before it."""

from collections.abc import Iterator
from typing import IO, Any

from PIL import ExifTags
from PIL.TiffImagePlugin import PREFIXES, ImageFileDirectory_v2

_BIGTIFF_VERSION = 43  # its header has 16 bytes, not 8


def page_headers(stream: IO[bytes]) -> Iterator[bytes]:
    """Yield, for each page but thumbnails, the file header that would make it the first. A non-TIFF yields nothing.

    A damaged page is the last one yielded, so that decoding it reports the damage.
    """
    header = stream.read(8)
    if header[:4] not in PREFIXES:
        return
    if header[2] == _BIGTIFF_VERSION:
        header += stream.read(8)
    offset_size = len(header) // 2  # the header's second half is the offset of the first page

    directory = ImageFileDirectory_v2(header)
    visited = set()
    while (offset := directory.next) and offset not in visited:
        visited.add(offset)
        try:
            stream.seek(offset)
            directory.load(stream)
            is_thumbnail = directory.get(ExifTags.Base.NewSubfileType, 0) & 1
        except (OSError, ValueError, TypeError, OverflowError):
            is_thumbnail = False
        if not is_thumbnail:
            yield header[:offset_size] + offset.to_bytes(offset_size, "little" if header.startswith(b"II") else "big")


class StreamWithHeader:
    """A `StreamWithHeader` wraps a stream, and reads as if its first bytes were `header`."""

    def __init__(self, stream: IO[bytes], header: bytes) -> None:
        self._stream, self._header = stream, header

    def read(self, size: int = -1) -> bytes:
        """Read up to `size` bytes, of which any that lie within the header are replaced."""
        start = self._stream.tell()
        content = self._stream.read(size)
        replacement = self._header[start : start + len(content)]
        return replacement + content[len(replacement) :]

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)
