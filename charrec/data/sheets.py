"""Sheets of boxed characters, and the text that stands for one: a line for each row of boxes."""

from collections.abc import Sequence

from charrec.data.canvas import to_canvases
from charrec.data.images import ImageFile, Page, to_grey
from charrec.data.samples import Samples
from charrec.data.text import compose
from charrec.data.tones import Grey
from charrec.errors import CharrecError, naming

REJECTED = "\N{REPLACEMENT CHARACTER}"


def read_sheet(image: ImageFile | Page, rows: int, columns: int) -> list[Grey | None]:
    """A picture of each box, row by row and without the ruling; None for an empty box."""
    grey = to_grey(image)
    with naming(image):
        return _cut(grey, rows, columns)


def read_labelled_sheet(path: ImageFile | Page, text: str) -> Samples:
    """The written boxes of a sheet, labelled by `text`, which also tells the size of the grid.

    `text` has a line for each row and a character for each box. An empty box is a space, and may be left off the
    end of any line but the longest. If there are tabs, they separate the boxes, whose labels may then be longer.
    """
    labels = _parse(text)
    if not any(map(any, labels)):
        raise CharrecError(f"{path}: the sheet's text is empty")
    columns = max(map(len, labels))
    grey = to_grey(path)
    with naming(path):
        try:
            boxes = _cut(grey, len(labels), columns)
        except CharrecError as error:
            longest = [len(row) for row in labels].index(columns) + 1
            raise CharrecError(
                f"{error}. The text has {len(labels)} rows, and row {longest}, the longest, has {columns} boxes "
                "(a space counts as an empty box)"
            ) from error
        for number, row in enumerate(labels):
            _check_row(number, row + [""] * (columns - len(row)), boxes[number * columns : (number + 1) * columns])
    canvases = to_canvases([box for box in boxes if box is not None])
    return Samples(canvases, [label for row in labels for label in row if label])


def format_row(labels: Sequence[str], tabs: bool) -> str:
    """A row of boxes as `read_labelled_sheet` takes it. An empty box's label is the empty string."""
    return "\t".join(labels) if tabs else "".join(label or " " for label in labels)


def _cut(grey: Grey, rows: int, columns: int) -> list[Grey | None]:
    from charrec.data.boxes import cut_boxes  # imports scipy

    boxes = cut_boxes(grey, rows, columns)
    written = [place for place, box in enumerate(boxes) if box is not None]
    canvases = to_canvases([box for box in boxes if box is not None])
    for place, canvas in zip(written, canvases, strict=True):
        if not canvas.any():  # only dust
            boxes[place] = None
    return boxes


def _parse(text: str) -> list[list[str]]:
    lines = compose(text).strip("\r\n").splitlines()
    return [[label.strip() for label in (line.split("\t") if "\t" in text else line)] for line in lines]


def _check_row(number: int, labels: Sequence[str], boxes: Sequence[Grey | None]) -> None:
    for column, (label, box) in enumerate(zip(labels, boxes, strict=True), 1):
        place = f"row {number + 1}, box {column}"
        if label == REJECTED:
            raise CharrecError(f"{place}: replace {REJECTED} in the text with the box's character")
        if label and box is None:
            raise CharrecError(f"{place} is empty, but the text has {label!r} there")
        if not label and box is not None:
            raise CharrecError(f"{place} is written in, but the text has nothing there")
