"""Files on disk and inside zip archives, behind one interface."""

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

from charrec.data.limits import check_expansion, check_samples, check_whole
from charrec.data.text import compose, decode, decode_names
from charrec.errors import CharrecError, error_prefix
from charrec.imaging.io.files import EncodedImage, ImageFile

IMAGE_SUFFIXES = frozenset(
    {".png", ".jpg", ".jpeg", ".jfif", ".bmp", ".tif", ".tiff", ".webp", ".gif", ".pbm", ".pgm", ".ppm", ".pnm"}
)
_CLUTTER = {"__macosx", "thumbs.db", "desktop.ini", "@eadir", "$recycle.bin"}
_ENCRYPTED, _UTF8_NAMES = 0x1, 0x800  # a zip member's flags
_ZIP_FAULTS = (BadZipFile, EOFError, NotImplementedError, OverflowError, ValueError, struct.error, zlib.error)


@dataclass(frozen=True, slots=True)
class File:
    """A file at `parts` below `root`, which is a folder, or the zip archive that holds it as `member`."""

    root: Path
    parts: tuple[str, ...]
    member: tuple[ZipFile, ZipInfo] | None = None

    @classmethod
    def at(cls, path: Path) -> "File":
        return cls(path.parent, (path.name,))

    def __str__(self) -> str:
        root = str(self.root)  # as `path` would give it, but five times sooner
        return os.path.join("" if root == "." else root, *self.parts)  # noqa: PTH118

    @property
    def path(self) -> Path:
        return self.root.joinpath(*self.parts)

    @property
    def name(self) -> str:
        return self.parts[-1]

    @property
    def suffix(self) -> str:
        return self.name[self.name.rfind(".") :].lower() if "." in self.name else ""

    @property
    def size(self) -> int:
        return self.member[1].file_size if self.member else self.path.stat().st_size

    def neighbours(self) -> list["File"]:
        """The files in the same folder on disk."""
        with error_prefix(self.path.parent):
            return [File(self.root, (*self.parts[:-1], path.name)) for path in self.path.parent.iterdir()]

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """The file's bytes. A fault inside the block is reported under its name."""
        with error_prefix(self):
            if self.member is None:
                if not stat.S_ISREG(self.path.stat().st_mode):  # a pipe would hang
                    raise CharrecError("not a regular file")
                with self.path.open("rb") as stream:
                    yield stream
                return
            archive, info = self.member
            if info.flag_bits & _ENCRYPTED:
                raise CharrecError("is encrypted; extract the archive first")
            if info.compress_type not in (ZIP_STORED, ZIP_DEFLATED):  # zipfile expands the others without bound
                raise CharrecError("is packed by a method other than Deflate; extract the archive first")
            with _reporting_damage(), archive.open(info) as stream:
                yield stream

    def read(self) -> bytes:
        with self.open() as stream:
            check_whole(self.size)
            return stream.read(self.size)

    def image(self) -> ImageFile:
        """What a decoder takes: a member of an archive is read now, and a file on disk later."""
        return EncodedImage(str(self), self.read()) if self.member else str(self)

    def may_be_text(self) -> bool:
        """UTF-16 has bytes of any value, but no text has so many zeros in a row, or starts as a zip does."""
        with self.open() as stream:
            start = stream.read(4096)
        return bytes(6) not in start and not start.startswith(b"PK\3\4")

    def text(self, encoding: str | None) -> str:
        content = self.read()
        with error_prefix(self):
            return decode(content, encoding, str(self))


def read_exactly(stream: IO[bytes], size: int, what: str) -> bytes:
    """The next `size` bytes, which hold `what`."""
    try:
        content = stream.read(size)
    except (EOFError, BadZipFile, OSError, zlib.error) as error:
        raise CharrecError(f"truncated or damaged in {what} ({error})") from error
    if len(content) < size:
        raise CharrecError(f"truncated at byte {stream.tell():,}, in {what}")
    return content


def image_files(folder: Path) -> list[Path]:
    """The images at any depth below `folder`, in order of name."""
    return [file.path for file in walk(folder) if is_image(file)]


def is_image(file: File) -> bool:
    return file.suffix in IMAGE_SUFFIXES


def walk(folder: Path) -> Iterator[File]:
    """The files at any depth below `folder`, in order of name, without hidden files and the system's clutter."""

    def below(parts: tuple[str, ...], ancestors: frozenset[Path]) -> Iterator[File]:
        here = folder.joinpath(*parts)
        if (real := here.resolve()) in ancestors:  # a link back up
            return
        with error_prefix(here), os.scandir(here) as scan:
            entries = sorted((compose(each.name), each.name, each.is_dir()) for each in scan)
        for _, name, is_folder in entries:
            if _is_clutter(name):
                continue
            if is_folder:
                yield from below((*parts, name), ancestors | {real})
            else:
                yield File(folder, (*parts, name))

    return below((), frozenset())


@contextmanager
def open_zip(path: Path, encoding: str | None) -> Iterator[list[File]]:
    """The files of an archive, as `walk` would list them. They can be read until the block ends."""
    with error_prefix(path), _reporting_damage():
        archive = ZipFile(path)
    with archive:
        with error_prefix(path):
            members = archive.infolist()
            check_samples(len(members))
            check_expansion(path.stat().st_size, sum(member.file_size for member in members))
            names = _member_names(members, encoding, f"the names in {path}")
        files = []
        for name, member in zip(names, members, strict=True):
            *folders, last = name.replace("\\", "/").split("/")
            parts = (*(folder for folder in folders if folder not in ("", ".", "..")), last)
            if last and not any(map(_is_clutter, parts)):
                files.append(File(path, parts, (archive, member)))
        yield sorted(files, key=lambda file: file.parts)


def _member_names(members: list[ZipInfo], encoding: str | None, whose: str) -> list[str]:
    """Windows writes names in the local code page and macOS in UTF-8, and neither says so."""

    def is_marked(member: ZipInfo) -> bool:
        return bool(member.flag_bits & _UTF8_NAMES) or member.orig_filename.isascii()

    unmarked = [member.orig_filename.encode("cp437") for member in members if not is_marked(member)]
    decoded = iter(decode_names(unmarked, encoding, whose))
    return [compose(member.filename) if is_marked(member) else next(decoded) for member in members]


def _is_clutter(name: str) -> bool:
    hidden = name.startswith(".") and not name.startswith("..")  # `..png` is a picture of a full stop
    return hidden or name.lower() in _CLUTTER


@contextmanager
def _reporting_damage() -> Iterator[None]:
    try:
        yield
    except CharrecError:
        raise
    except _ZIP_FAULTS as error:
        raise CharrecError(f"truncated, damaged or not a zip archive ({error})") from error
