"""Sheets as a source of data: each scan has its text in the `.txt` of the same name beside it."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

from charrec.data.clusters import is_character, split_clusters
from charrec.data.files import File, is_image
from charrec.data.formats.folders import descend
from charrec.data.pictures import LabeledImage
from charrec.data.samples import Part
from charrec.data.text import compose
from charrec.data.transcripts import Transcripts
from charrec.errors import CharrecError, error_prefix
from charrec.imaging.arrays import Grey
from charrec.imaging.io.files import ImageFile, Page, pages
from charrec.imaging.io.images import to_grey
from charrec.layout.sheets.cutting import cut_sheet

REJECTED = "\N{REPLACEMENT CHARACTER}"

_MOST_BARE_COLUMNS = 2  # wholly empty ones that are tried when the text also has stray spaces; each try takes a cut


def find_sheets(files: Sequence[File], part: Part) -> Sequence[File]:
    """The images among `files`, if they lie in one folder and some have a text. Otherwise none."""
    images, _ = descend([file for file in files if is_image(file)], part, levels=0)
    texts = _texts(files)
    together = len({image.parts[:-1] for image in images}) == 1
    return images if together and any(_stem(image) in texts for image in images) else []


def sheet_texts(files: Sequence[File]) -> list[File]:
    """The texts among `files` that belong to an image."""
    stems = {_stem(file) for file in files if is_image(file)}
    return [text for stem, text in _texts(files).items() if stem in stems]


def read_sheets(sheets: Sequence[File], neighbours: Sequence[File], transcripts: Transcripts) -> Iterator[LabeledImage]:
    """The written boxes of each sheet, as dark ink on white."""
    texts = _texts(neighbours)
    for sheet in sheets:
        if _stem(sheet) not in texts:
            raise CharrecError(f"{sheet}: is read as a sheet of boxes, and needs its text in {sheet.path.stem}.txt")
        image = sheet.image()
        if (count := len(pages(image))) > 1:
            raise CharrecError(f"{sheet}: has {count} pages; save each sheet as a file of its own, with its text")
        yield from read_labelled_sheet(image, transcripts.text(texts[_stem(sheet)]))


def read_labelled_sheet(path: ImageFile | Page, text: str) -> list[LabeledImage]:
    """The written boxes of a sheet, labelled by `text`, which also tells the size of the grid.

    `text` has a line for each row and a grapheme cluster for each box. An empty box is a space, and may be left off
    the end of any line but the longest. If there are tabs, they separate the boxes, whose labels may then be longer.
    """
    if not text.strip():
        raise CharrecError(f"{path}: the sheet's text is empty")
    grey = to_grey(path)
    with error_prefix(path):
        labels, boxes = _cut(grey, text)
        columns = len(boxes) // len(labels)
        for number, row in enumerate(labels):
            _check_row(number, row + [""] * (columns - len(row)), boxes[number * columns : (number + 1) * columns])
    return list(
        zip((label for row in labels for label in row if label), (box for box in boxes if box is not None), strict=True)
    )


def needs_tabs(labels: Iterable[str]) -> bool:
    """Whether a row of these labels, run together, might not split into them again."""
    # A mark or a conjoining jamo would fuse with the syllable 가, and a half-finished conjunct with itself.
    rows = (["가", label, label, "가"] for label in labels)
    return any(split_clusters("".join(row)) != row for row in rows)


def format_row(labels: Sequence[str], tabs: bool) -> str:
    """A row of boxes as `read_labelled_sheet` takes it. An empty box's label is the empty string."""
    return "\t".join(labels) if tabs else "".join(label or " " for label in labels)


def _parse(text: str) -> list[list[str]]:
    lines = compose(text).strip("\r\n").splitlines()
    rows = (line.split("\t") if "\t" in text else split_clusters(line) for line in lines)
    return [[label.strip() for label in row] for row in rows]


def _cut(grey: Grey, text: str) -> tuple[list[list[str]], Sequence[Grey | None]]:
    """The labels as the grid has them, and its boxes."""
    written = _parse(text)
    columns = max(map(len, written))
    try:
        return written, cut_sheet(grey, len(written), columns)
    except CharrecError as error:
        for labels, width in _other_layouts(text):
            with suppress(CharrecError):
                return labels, cut_sheet(grey, len(labels), width)

        longest = [len(row) for row in written].index(columns) + 1
        raise CharrecError(
            f"{error}. The text has {len(written)} rows, and row {longest}, the longest, has {columns} boxes "
            "(a space counts as an empty box)"
        ) from error


def _other_layouts(text: str) -> Iterator[tuple[list[list[str]], int]]:
    """What else the text may mean: its rows of labels, and the number of columns.

    White space at the end of a line or of the text may be empty boxes or a slip, which only the grid can tell.
    """
    written = _parse(text)
    widest = max(map(len, written))

    trimmed = _parse("\n".join(line.rstrip() for line in text.splitlines()))
    narrowest = max(map(len, trimmed))
    above = next(place for place, row in enumerate(written) if any(row))
    below = len(written) - above - len(trimmed)

    for before, after in dict.fromkeys([(above, below), (above, 0), (0, 0)]):
        labels = [*[[]] * before, *trimmed, *[[]] * after]
        widths = {*range(narrowest, min(widest, narrowest + _MOST_BARE_COLUMNS) + 1), max(widest, narrowest)}
        yield from ((labels, width) for width in sorted(widths) if (len(labels), width) != (len(written), widest))

        # A single column has no tab to show that กา is one label.
        whole = ["".join(row) for row in labels]
        if any(sum(map(bool, row)) > 1 for row in labels) and all(map(is_character, filter(None, whole))):
            yield [[label] for label in whole], 1


def _check_row(number: int, labels: Sequence[str], boxes: Sequence[Grey | None]) -> None:
    for column, (label, box) in enumerate(zip(labels, boxes, strict=True), 1):
        place = f"row {number + 1}, box {column}"
        if label == REJECTED:
            raise CharrecError(f"{place}: replace {REJECTED} in the text with the box's character")
        if label and box is None:
            raise CharrecError(f"{place} is empty, but the text has {label!r} there")
        if not label and box is not None:
            raise CharrecError(f"{place} is written in, but the text has nothing there")


def _texts(files: Sequence[File]) -> dict[tuple[str, ...], File]:
    return {_stem(file): file for file in files if file.suffix == ".txt"}


def _stem(file: File) -> tuple[str, ...]:
    return (*file.parts[:-1], file.name.rpartition(".")[0])
