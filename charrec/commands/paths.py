"""This module turns the paths on a command line into the pictures to read and the files to write."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from charrec.core.ownership import is_result_pdf
from charrec.core.paths import LIST_SUFFIXES, user_path
from charrec.core.writing import check_new_file
from charrec.data.files import File, is_image, open_zip, walk
from charrec.data.formats.lists import listed_images
from charrec.data.limits import MAX_READ_BYTES
from charrec.errors import CharrecError, error_prefix
from charrec.imaging.io.files import EncodedImage, ImageFile, Page, pages

Source = ImageFile | Page

STANDARD_INPUT = "-"


def new_file_path(name: str, flag: str, example: str) -> Path:
    """Return the path that was given for `flag`, after checking that a new file can be written there."""
    if not name or name.endswith(("/", os.sep)):
        raise CharrecError(f"{name or flag}: give the name of a file, such as {example}")

    path = user_path(name)
    check_new_file(path)
    return path


def expand_paths(
    paths: Sequence[str], on_error: Callable[[str, str], None], fetch: Callable[[str], ImageFile] = str
) -> Iterator[Source]:
    """Yield each page of each file that `list_files` gives. `fetch` may bring each file on disk into memory first."""
    for file in list_files(paths, on_error):
        yield from pages(fetch(file) if isinstance(file, str) else file)


def list_files(
    paths: Sequence[str],
    on_error: Callable[[str, str], None],
    with_pdfs: bool = False,
    is_wanted: Callable[[str], bool] = lambda name: True,
) -> Iterator[ImageFile]:
    """Yield each file, and the images in each folder, zip or list, without opening those that are not wanted.

    `on_error` is called with a path and a message for whatever cannot be listed.
    """
    for path in paths:
        try:
            for file in _image_files(path, with_pdfs):
                if isinstance(file, CharrecError):
                    on_error(path, str(file))
                elif is_wanted(str(file)):
                    try:
                        yield file.image() if isinstance(file, File) else file
                    except CharrecError as error:
                        on_error(path, str(error))
        except CharrecError as error:
            on_error(path, str(error))


def is_stream(path: str) -> bool:
    """Return whether the path names standard input or a pipe, which can be read only once."""
    with suppress(OSError):  # reading it will say what is wrong
        return path == STANDARD_INPUT or user_path(path).is_fifo()
    return False


def read_standard_input() -> bytes:
    """Return all that standard input holds, or raise an error if that is nothing."""
    with error_prefix(STANDARD_INPUT):
        if sys.stdin is None or sys.stdin.isatty():
            raise CharrecError("nothing is piped to standard input; for a file that is named -, write ./-")

        content = sys.stdin.buffer.read(MAX_READ_BYTES + 1)
        if not content:
            raise CharrecError("standard input is empty")
        if len(content) > MAX_READ_BYTES:
            raise CharrecError(f"standard input is past the limit of {MAX_READ_BYTES:,} bytes; save it as a file")
    return content


def source_record(source: Source) -> dict[str, str | int]:
    """Return the path of a source, and its page if it is one, as the start of its JSON record."""
    return {"path": str(source.file), "page": source.number} if isinstance(source, Page) else {"path": str(source)}


def _image_files(path: str, with_pdfs: bool) -> Iterable[ImageFile | File | CharrecError]:
    """Return the image files that one path names, with an error in place of each that cannot be fetched."""
    if not path:
        raise CharrecError("an empty path names no image")
    if path == STANDARD_INPUT:
        return [EncodedImage(path, read_standard_input())]

    place = user_path(path)
    with error_prefix(path):
        if place.is_fifo():  # it can be read only once
            return [EncodedImage(path, place.read_bytes())]
        if place.is_dir():
            return _only_images(walk(place), with_pdfs, "folder")
    if place.suffix.lower() == ".zip":
        return _zip_members(place, with_pdfs)
    if place.suffix.lower() not in LIST_SUFFIXES:
        return [path]

    listed = list(listed_images(File.at(place).text(None), place))
    if not listed:
        raise CharrecError(f"{path}: neither an image nor a list of images; only a model of tables reads a table")
    return [each if isinstance(each, CharrecError) else str(each) for each in listed]


def _zip_members(archive: Path, with_pdfs: bool) -> Iterator[File]:
    """Yield the images in an archive, which stays open until the last has been taken."""
    with open_zip(archive, None) as files:
        with error_prefix(archive):
            images = _only_images(files, with_pdfs, "archive")
        yield from images


def _only_images(files: Iterable[File], with_pdfs: bool, container: str) -> list[File]:
    images = [file for file in files if is_image(file) or (with_pdfs and _is_users_pdf(file))]
    if not images:
        raise CharrecError(f"this {container} holds no images")
    return images


def _is_users_pdf(file: File) -> bool:
    return file.suffix == ".pdf" and not is_result_pdf(file.name)
