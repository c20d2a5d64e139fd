"""This module gives files on disk and files inside zip archives one interface."""

import os
import stat
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile, ZipInfo

from charrec.core.ownership import is_own_picture
from charrec.data.limits import check_expansion, check_read_size, check_sample_count
from charrec.data.text.decoding import compose_unicode, decode_names, decode_text
from charrec.errors import CharrecError, error_prefix
from charrec.imaging.io.files import EncodedImage, ImageFile

IMAGE_SUFFIXES = frozenset(
    {".png", ".jpg", ".jpeg", ".jfif", ".bmp", ".tif", ".tiff", ".webp", ".gif", ".pbm", ".pgm", ".ppm", ".pnm"}
)
_SYSTEM_FILE_NAMES = {"__macosx", "thumbs.db", "desktop.ini", "@eadir", "$recycle.bin"}
_ENCRYPTED_FLAG = 0x1  # of a zip member
_UTF8_NAME_FLAG = 0x800
_ZIP_ERRORS = (BadZipFile, EOFError, NotImplementedError, OverflowError, ValueError, struct.error, zlib.error)


@dataclass(frozen=True, slots=True)
class File:
    """A `File` lies at `parts` below `root`, which is a folder, or the zip archive that holds it as `member`."""

    root: Path
    parts: tuple[str, ...]
    member: tuple[ZipFile, ZipInfo] | None = None

    @classmethod
    def at(cls, path: Path) -> "File":
        """Return the file on disk at `path`."""
        return cls(path.parent, (path.name,))

    def __str__(self) -> str:
        root = str(self.root)  # as `path` would give it, but five times as fast
        return os.path.join("" if root == "." else root, *self.parts)  # noqa: PTH118

    @property
    def path(self) -> Path:
        """Return the whole path. That of an archive's member does not exist on disk."""
        return self.root.joinpath(*self.parts)

    @property
    def name(self) -> str:
        """Return the last part of the path."""
        return self.parts[-1]

    @property
    def suffix(self) -> str:
        """Return the name from its last full stop on, in lower case, or the empty string."""
        return self.name[self.name.rfind(".") :].lower() if "." in self.name else ""

    @property
    def size(self) -> int:
        """Return the size in bytes, after any decompression by a zip archive."""
        return self.member[1].file_size if self.member else self.path.stat().st_size

    def siblings(self) -> list["File"]:
        """Return the files in the same folder on disk, this one among them."""
        with error_prefix(self.path.parent):
            return [File(self.root, (*self.parts[:-1], path.name)) for path in self.path.parent.iterdir()]

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """Yield a stream of the file's bytes. An error inside the block is reported under the file's name."""
        with error_prefix(self):
            if self.member is None:
                if not stat.S_ISREG(self.path.stat().st_mode):  # a pipe would hang
                    raise CharrecError("not a regular file")
                with self.path.open("rb") as stream:
                    yield stream
                return

            archive, info = self.member
            if info.flag_bits & _ENCRYPTED_FLAG:
                raise CharrecError("is encrypted; extract the archive first")
            if info.compress_type not in (ZIP_STORED, ZIP_DEFLATED):  # zipfile expands the others without bound
                raise CharrecError("is packed by a method other than Deflate; extract the archive first")
            with _report_zip_damage(), archive.open(info) as stream:
                yield stream

    def read(self) -> bytes:
        """Return the whole content, unless it is too large to hold in memory."""
        with self.open() as stream:
            check_read_size(self.size)
            return stream.read(self.size)

    def image(self) -> ImageFile:
        """Return the file as an image decoder takes it: an archive's member is read now, and a file on disk later."""
        return EncodedImage(str(self), self.read()) if self.member else str(self)

    def may_be_text(self) -> bool:
        """Return whether the file's first bytes could be text.

        UTF-16 has bytes of any value, but no text has six zeros in a row, or starts as a zip archive does.
        """
        with self.open() as stream:
            start = stream.read(4096)
        return bytes(6) not in start and not start.startswith(b"PK\3\4")

    def text(self, encoding: str | None) -> str:
        """Return the decoded content. With an `encoding` of None, it is detected."""
        content = self.read()
        with error_prefix(self):
            return decode_text(content, encoding, str(self))


def read_exactly(stream: IO[bytes], size: int, what: str) -> bytes:
    """Return the next `size` bytes, or raise an error that says `what` they should have held."""
    try:
        content = stream.read(size)
    except (EOFError, BadZipFile, OSError, zlib.error) as error:
        raise CharrecError(f"truncated or damaged in {what} ({error})") from error

    if len(content) < size:
        raise CharrecError(f"truncated at byte {stream.tell():,}, in {what}")
    return content


def image_files(folder: Path) -> list[Path]:
    """Return the images at any depth below `folder`, in order of name."""
    return [file.path for file in walk(folder) if is_image(file)]


def is_image(file: File) -> bool:
    """Return whether `file` has the suffix of an image format."""
    return file.suffix in IMAGE_SUFFIXES


def walk(folder: Path) -> Iterator[File]:
    """Yield the files at any depth below `folder`, in order of name.

    Hidden files and the system's own are left out. So are the pictures that charrec drew, which are no data.
    """

    def walk_below(parts: tuple[str, ...], ancestors: frozenset[Path]) -> Iterator[File]:
        here = folder.joinpath(*parts)
        resolved = here.resolve()
        if resolved in ancestors:  # a link back up
            return

        with error_prefix(here), os.scandir(here) as scan:
            entries = sorted((compose_unicode(each.name), each.name, each.is_dir()) for each in scan)

        for _, name, is_folder in entries:
            if _is_hidden_or_system(name):
                continue
            if is_folder:
                yield from walk_below((*parts, name), ancestors | {resolved})
            elif not is_own_picture(here, name):
                yield File(folder, (*parts, name))

    return walk_below((), frozenset())


@contextmanager
def open_zip(path: Path, encoding: str | None) -> Iterator[list[File]]:
    """Yield the files of an archive, as `walk` would list them. They can be read until the block ends."""
    with error_prefix(path), _report_zip_damage():
        archive = ZipFile(path)
    with archive:
        with error_prefix(path):
            members = archive.infolist()
            check_sample_count(len(members))
            check_expansion(path.stat().st_size, sum(member.file_size for member in members))
            names = _member_names(members, encoding, f"the names in {path}")

        files = []
        for name, member in zip(names, members, strict=True):
            *folders, file_name = name.replace("\\", "/").split("/")
            parts = (*(folder for folder in folders if folder not in ("", ".", "..")), file_name)
            if file_name and not any(map(_is_hidden_or_system, parts)):
                files.append(File(path, parts, (archive, member)))
        yield sorted(files, key=lambda file: file.parts)


def _member_names(members: list[ZipInfo], encoding: str | None, description: str) -> list[str]:
    """Return the decoded name of each member. `description` is for the log.

    Windows writes names in the local code page and macOS in UTF-8, and neither says so.
    """

    def is_marked(member: ZipInfo) -> bool:
        return bool(member.flag_bits & _UTF8_NAME_FLAG) or member.orig_filename.isascii()

    unmarked = [member.orig_filename.encode("cp437") for member in members if not is_marked(member)]
    decoded = iter(decode_names(unmarked, encoding, description))
    return [compose_unicode(member.filename) if is_marked(member) else next(decoded) for member in members]


def _is_hidden_or_system(name: str) -> bool:
    is_hidden = name.startswith(".") and not name.startswith("..")  # `..png` is a picture of a full stop
    return is_hidden or name.lower() in _SYSTEM_FILE_NAMES


@contextmanager
def _report_zip_damage() -> Iterator[None]:
    """Turn the many errors that `zipfile` raises on a damaged archive into a `CharrecError`."""
    try:
        yield
    except CharrecError:
        raise
    except _ZIP_ERRORS as error:
        raise CharrecError(f"truncated, damaged or not a zip archive ({error})") from error
