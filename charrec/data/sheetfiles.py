"""Sheets as a source of data: each scan has its text in the `.txt` of the same name beside it."""

from collections.abc import Sequence

from charrec.data.files import File
from charrec.data.folders import descend, fetch, is_image
from charrec.data.images import pages
from charrec.data.samples import Part, Samples, concatenate
from charrec.data.sheets import read_labelled_sheet
from charrec.errors import CharrecError


def find_sheets(files: Sequence[File], part: Part) -> Sequence[File]:
    """The images among `files`, if they lie in one folder and some have a text. Otherwise none."""
    images, _ = descend([file for file in files if is_image(file)], part, levels=0)
    texts = _texts(files)
    together = len({image.parts[:-1] for image in images}) == 1
    return images if together and any(_stem(image) in texts for image in images) else []


def read_sheets(sheets: Sequence[File], neighbours: Sequence[File], encoding: str | None) -> Samples:
    parts, texts = [], _texts(neighbours)
    for sheet in sheets:
        if _stem(sheet) not in texts:
            raise CharrecError(f"{sheet}: is read as a sheet of boxes, and needs its text in {sheet.path.stem}.txt")
        image = fetch(sheet)
        if (count := len(pages(image))) > 1:
            raise CharrecError(f"{sheet}: has {count} pages; save each sheet as a file of its own, with its text")
        parts.append(read_labelled_sheet(image, texts[_stem(sheet)].text(encoding)))
    return concatenate(parts)


def _texts(files: Sequence[File]) -> dict[tuple[str, ...], File]:
    return {_stem(file): file for file in files if file.suffix == ".txt"}


def _stem(file: File) -> tuple[str, ...]:
    return (*file.parts[:-1], file.name.rpartition(".")[0])
