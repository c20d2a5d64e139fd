"""From the paths on a command line to the pictures that they name, for `predict` and `read`."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

from charrec.core.paths import LIST_SUFFIXES, user_path
from charrec.data.files import File, is_image, open_zip, walk
from charrec.data.formats.lists import listed_images
from charrec.errors import CharrecError, naming
from charrec.imaging.files import DecodedImage, EncodedImage, ImageFile, Page, pages

Source = ImageFile | Page | DecodedImage


def expand(
    paths: Sequence[str],
    fail: Callable[[str, str], None],
    with_pdfs: bool = False,
    fetch: Callable[[str], Source] = str,
) -> Iterator[Source]:
    """Each page of each file, and of the images in each folder, zip or list. `fail` gets a path, and its fault.

    `fetch` may bring each file on disk into memory first.
    """
    for path in paths:
        try:
            for file in _files(path, with_pdfs):
                if isinstance(file, CharrecError):
                    fail(path, str(file))
                else:
                    yield from pages(fetch(file) if isinstance(file, str) else file)
        except CharrecError as error:
            fail(path, str(error))


def origin(source: Source) -> dict[str, str | int]:
    """The start of a source's JSON record."""
    return {"path": str(source.file), "page": source.number} if isinstance(source, Page) else {"path": str(source)}


def _files(path: str, with_pdfs: bool) -> Iterable[ImageFile | CharrecError]:
    if not path:
        raise CharrecError("an empty path names no image")
    place = user_path(path)
    with naming(path):
        if place.is_fifo():  # it can be read only once
            return [EncodedImage(path, place.read_bytes())]
        if place.is_dir():
            return map(str, _images(walk(place), with_pdfs, "folder"))
    if place.suffix.lower() == ".zip":
        return _members(place, with_pdfs)
    if place.suffix.lower() not in LIST_SUFFIXES:
        return [path]
    if not (listed := list(listed_images(File.at(place).text(None), place))):
        raise CharrecError(f"{path}: neither an image nor a list of images; only a model of tables reads a table")
    return [each if isinstance(each, CharrecError) else str(each) for each in listed]


def _members(archive: Path, with_pdfs: bool) -> Iterator[ImageFile | CharrecError]:
    with open_zip(archive, None) as files:
        with naming(archive):
            images = _images(files, with_pdfs, "archive")
        for file in images:
            try:
                yield file.image()
            except CharrecError as error:
                yield error


def _images(files: Iterable[File], with_pdfs: bool, holder: str) -> list[File]:
    if images := [file for file in files if is_image(file) or (with_pdfs and file.suffix == ".pdf")]:
        return images
    raise CharrecError(f"this {holder} holds no images")
