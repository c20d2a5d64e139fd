"""Reaching any page of a TIFF directly. Pillow's `seek` reads the directory of every page before it."""

from collections.abc import Iterator
from typing import IO, Any

from PIL import ExifTags
from PIL.TiffImagePlugin import PREFIXES, ImageFileDirectory_v2


def page_headers(stream: IO[bytes]) -> Iterator[bytes]:
    """For each page but thumbnails, the file header that would make it the first. Nothing if this is no TIFF.

    A damaged page is the last one given, so that decoding it reports the damage.
    """
    header = stream.read(8)
    if header[:4] not in PREFIXES:
        return
    if header[2] == 43:  # BigTIFF
        header += stream.read(8)
    size = len(header) // 2  # of the offset that ends the header
    directory, seen = ImageFileDirectory_v2(header), set()
    while (offset := directory.next) and offset not in seen:
        seen.add(offset)
        try:
            stream.seek(offset)
            directory.load(stream)
            is_thumbnail = directory.get(ExifTags.Base.NewSubfileType, 0) & 1
        except (OSError, ValueError, TypeError, OverflowError):
            is_thumbnail = False
        if not is_thumbnail:
            yield header[:size] + offset.to_bytes(size, "little" if header.startswith(b"II") else "big")


class WithHeader:
    """A stream that reads as if it began with `header`."""

    def __init__(self, stream: IO[bytes], header: bytes) -> None:
        self._stream, self._header = stream, header

    def read(self, size: int = -1) -> bytes:
        start, content = self._stream.tell(), self._stream.read(size)
        replaced = self._header[start : start + len(content)]
        return replaced + content[len(replaced) :]

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)
