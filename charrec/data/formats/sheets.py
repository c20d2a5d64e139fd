"""This module reads labelled sheets: scans of a grid of boxes, each with its text in a `.txt` of the same name."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

from charrec.data.files import File, is_image
from charrec.data.formats.folders import descend
from charrec.data.pictures import LabeledImage
from charrec.data.samples import Part
from charrec.data.text.decoding import compose_unicode
from charrec.data.text.graphemes import is_character, split_clusters
from charrec.data.text.transcripts import Transcripts
from charrec.errors import CharrecError, error_prefix
from charrec.imaging.arrays import Grey
from charrec.imaging.io.files import ImageFile, Page, pages
from charrec.imaging.io.images import to_grey
from charrec.sheets.cutting import cut_sheet

REJECTED_MARK = "\N{REPLACEMENT CHARACTER}"  # stands for a rejected box in the text that is predicted for a sheet

_MAX_EMPTY_COLUMNS = 2  # that are tried when the text also has stray spaces; each try cuts the sheet again


def find_sheets(files: Sequence[File], part: Part) -> Sequence[File]:
    """Return the images among `files` if they lie in one folder and some have a transcript, and otherwise none."""
    images, _ = descend([file for file in files if is_image(file)], part, levels=0)
    text_files = _text_files_by_stem(files)
    is_one_folder = len({image.parts[:-1] for image in images}) == 1
    return images if is_one_folder and any(_stem(image) in text_files for image in images) else []


def sheet_transcript_files(files: Sequence[File]) -> list[File]:
    """Return the `.txt` files among `files` that are named as an image is."""
    image_stems = {_stem(file) for file in files if is_image(file)}
    return [file for stem, file in _text_files_by_stem(files).items() if stem in image_stems]


def read_sheets(sheets: Sequence[File], siblings: Sequence[File], transcripts: Transcripts) -> Iterator[LabeledImage]:
    """Yield the label and the image of each filled box in the `sheets`, as dark ink on white."""
    text_files = _text_files_by_stem(siblings)
    for sheet in sheets:
        if _stem(sheet) not in text_files:
            raise CharrecError(f"{sheet}: is read as a sheet of boxes, and needs its text in {sheet.path.stem}.txt")

        image = sheet.image()
        page_count = len(pages(image))
        if page_count > 1:
            raise CharrecError(f"{sheet}: has {page_count} pages; save each sheet as a file of its own, with its text")

        yield from read_labeled_sheet(image, transcripts.text(text_files[_stem(sheet)]))


def read_labeled_sheet(path: ImageFile | Page, text: str) -> list[LabeledImage]:
    """Return the filled boxes of a sheet, labelled by `text`, which also tells the size of the grid.

    `text` has a line for each row and a grapheme cluster for each box. An empty box is a space, and may be left off
    the end of any line but the longest. If there are tabs, they separate the boxes, whose labels may then be longer.
    """
    if not text.strip():
        raise CharrecError(f"{path}: the sheet's text is empty")

    grey = to_grey(path)
    with error_prefix(path):
        label_rows, boxes = _cut_to_fit_text(grey, text)
        columns = len(boxes) // len(label_rows)
        for index, row in enumerate(label_rows):
            padded_row = row + [""] * (columns - len(row))
            _check_row(index, padded_row, boxes[index * columns : (index + 1) * columns])

    labels = [label for row in label_rows for label in row if label]
    filled_boxes = [box for box in boxes if box is not None]
    return list(zip(labels, filled_boxes, strict=True))


def needs_tabs(labels: Iterable[str]) -> bool:
    """Return whether a row of these labels, run together, might not split into them again."""
    # A mark or a conjoining jamo would fuse with the syllable 가, and a half-finished conjunct with itself.
    rows = (["가", label, label, "가"] for label in labels)
    return any(split_clusters("".join(row)) != row for row in rows)


def format_row(labels: Sequence[str], tabs: bool) -> str:
    """Return a row of boxes as `read_labeled_sheet` takes it. An empty box's label is the empty string."""
    return "\t".join(labels) if tabs else "".join(label or " " for label in labels)


def _parse_label_rows(text: str) -> list[list[str]]:
    lines = compose_unicode(text).strip("\r\n").splitlines()
    rows = (line.split("\t") if "\t" in text else split_clusters(line) for line in lines)
    return [[label.strip() for label in row] for row in rows]


def _cut_to_fit_text(grey: Grey, text: str) -> tuple[list[list[str]], Sequence[Grey | None]]:
    """Cut a sheet into a grid that `text` describes, and return its rows of labels and its boxes, None if empty."""
    rows = _parse_label_rows(text)
    columns = max(map(len, rows))
    try:
        return rows, cut_sheet(grey, len(rows), columns)
    except CharrecError as error:
        for other_rows, width in _alternative_layouts(text):
            with suppress(CharrecError):
                return other_rows, cut_sheet(grey, len(other_rows), width)

        longest = [len(row) for row in rows].index(columns) + 1
        raise CharrecError(
            f"{error}. The text has {len(rows)} rows, and row {longest}, the longest, has {columns} boxes "
            "(a space counts as an empty box)"
        ) from error


def _alternative_layouts(text: str) -> Iterator[tuple[list[list[str]], int]]:
    """Yield the other grids that `text` may describe, each as its rows of labels and its number of columns.

    White space at the end of a line or of the text may be empty boxes or a slip, which only the grid can tell.
    """
    literal_rows = _parse_label_rows(text)
    literal_width = max(map(len, literal_rows))

    trimmed_rows = _parse_label_rows("\n".join(line.rstrip() for line in text.splitlines()))
    min_width = max(map(len, trimmed_rows))
    widths = {*range(min_width, min(literal_width, min_width + _MAX_EMPTY_COLUMNS) + 1), max(literal_width, min_width)}

    blank_above = next(index for index, row in enumerate(literal_rows) if any(row))
    blank_below = len(literal_rows) - blank_above - len(trimmed_rows)

    for above, below in dict.fromkeys([(blank_above, blank_below), (blank_above, 0), (0, 0)]):
        rows = [*[[]] * above, *trimmed_rows, *[[]] * below]
        for width in sorted(widths):
            if (len(rows), width) != (len(literal_rows), literal_width):
                yield rows, width

        # A single column has no tab to show that กา is one label.
        joined_rows = ["".join(row) for row in rows]
        if any(sum(map(bool, row)) > 1 for row in rows) and all(map(is_character, filter(None, joined_rows))):
            yield [[label] for label in joined_rows], 1


def _check_row(index: int, labels: Sequence[str], boxes: Sequence[Grey | None]) -> None:
    """Raise an error unless each filled box of a row has a real label, and no empty box has one."""
    for column, (label, box) in enumerate(zip(labels, boxes, strict=True), 1):
        position = f"row {index + 1}, box {column}"
        if label == REJECTED_MARK:
            raise CharrecError(f"{position}: replace {REJECTED_MARK} in the text with the box's character")
        if label and box is None:
            raise CharrecError(f"{position} is empty, but the text has {label!r} there")
        if not label and box is not None:
            raise CharrecError(f"{position} is written in, but the text has nothing there")


def _text_files_by_stem(files: Sequence[File]) -> dict[tuple[str, ...], File]:
    return {_stem(file): file for file in files if file.suffix == ".txt"}


def _stem(file: File) -> tuple[str, ...]:
    """Return the parts of a file's path, without its suffix."""
    return (*file.parts[:-1], file.name.rpartition(".")[0])
