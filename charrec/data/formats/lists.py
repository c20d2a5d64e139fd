"""Lists of images: a CSV or TSV file with a path and a label on each row."""

import os
import re
import unicodedata
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from charrec.data.files import IMAGE_SUFFIXES
from charrec.data.rows import (
    SEPARATORS,
    SPACES,
    Row,
    Splitter,
    is_row_numbers,
    label_column,
    split_cells,
    split_records,
    split_rows,
)
from charrec.errors import CharrecError, error_prefix
from charrec.imaging.io.files import ImageFile, Page, pages, prefetch

_SUFFIX = f"(?:{'|'.join(map(re.escape, sorted(IMAGE_SUFFIXES)))})"
_IMAGE_PATH = re.compile(f".{_SUFFIX}$", re.IGNORECASE)


def is_list(text: str) -> bool:
    return bool(re.search(rf"{_SUFFIX}\b", text[:10_000], re.IGNORECASE))


def read_list(text: str, path: Path) -> Iterator[tuple[str, ImageFile | Page]]:
    """The pictures that `text`, the content of the file at `path`, names."""
    rows = split_rows(text, _splitters(), _is_entry)
    with error_prefix(path):
        first = next((place for place, row in enumerate(rows) if _names_image(row.cells)), None)
        if first is None:
            raise CharrecError("no column holds the paths of images")
        while first and _is_damaged_entry(rows[first - 1].cells, rows[first].cells):
            first -= 1
        header, rows = rows[first - 1].cells if first else [], rows[first:]
        images, labels = _find_columns(header, rows)
        width = max(len(header), len(rows[0].cells))
        entries = []
        for line, cells in rows:
            with error_prefix(f"line {line}"):
                if len(cells) > width:
                    raise CharrecError(f"has {len(cells)} cells, not {width}; quote a cell that holds the separator")
                if len(cells) <= max(images, labels) or not cells[images] or not cells[labels]:
                    raise CharrecError(f"needs a path and a label, but has {cells}")
                entries.append((cells[labels], _locate(cells[images], path.parent)))
    return ((label, page) for label, image in entries for page in pages(prefetch(image)))


def listed_images(text: str, path: Path) -> Iterator[Path | CharrecError]:
    """Each image that a list names, with or without labels, or why it is not there."""
    has_begun = False
    _, records = split_records(text, _splitters(), _is_entry)
    for number, line in records:
        # A path may hold any separator, so each reading of the line is tried against the disk.
        splits = [[line.strip()], *(split_cells(line, each) for each in SEPARATORS), _split_at_space(line)]
        written = [cell for cells in splits for cell in cells if _IMAGE_PATH.search(cell)]
        found = next(filter(None, (_find(each, path.parent) for each in written)), None)
        has_begun = has_begun or bool(written)
        if has_begun:  # what comes before is a header
            yield found or CharrecError(f"{path}: line {number}: {line.strip()[:200]!r} names no image that exists")


def _splitters() -> list[Splitter]:
    return [*(partial(split_cells, separator=each) for each in SEPARATORS if each != SPACES), _split_at_space]


def _is_entry(cells: list[str]) -> bool:
    return len(cells) > 1 and _names_image(cells)


def _names_image(cells: list[str]) -> bool:
    return any(map(_IMAGE_PATH.search, cells))


def _is_damaged_entry(cells: list[str], below: list[str]) -> bool:
    """A row that names some other kind of file is no header."""
    return len(cells) == len(below) and any(re.search(r"\S\.[A-Za-z]\w{0,3}$", cell) for cell in cells)


def _split_at_space(line: str) -> list[str]:
    """The label is the first or last word, and the path may hold spaces."""
    cells = split_cells(line, SPACES)
    if len(cells) <= 2:
        return cells
    return line.strip().split(maxsplit=1) if _IMAGE_PATH.search(cells[-1]) else line.strip().rsplit(maxsplit=1)


def _find_columns(header: list[str], rows: list[Row]) -> tuple[int, int]:
    """Those of the paths and of the labels."""
    line, cells = next(row for row in rows if _names_image(row.cells))
    images = next(column for column, cell in enumerate(cells) if _IMAGE_PATH.search(cell))
    if (named := label_column(header)) not in (None, images):
        return images, named
    others = [column for column in range(len(cells)) if column != images]
    if len(others) == 2 and images and is_row_numbers([row.cells[0] for row in rows]):
        others.remove(0)
    if not others:
        raise CharrecError(f"line {line} has a path but no label")
    if len(others) > 1:
        raise CharrecError(
            f"the label column is ambiguous: line {line} has {cells}; add a header line that calls one column `label`"
        )
    return images, others[0]


def _locate(written: str, folder: Path) -> Path:
    if (path := _find(written, folder)) is None:
        raise CharrecError(f"there is no file {folder / written}")
    return path


def _find(written: str, folder: Path) -> Path | None:
    """A list made on Windows has backslashes, and one system's names are decomposed where another's are not."""
    for base in (folder, Path()):
        for spelling in (written, written.replace("\\", "/")):
            for form in (spelling, unicodedata.normalize("NFD", spelling)):
                path = Path(form).expanduser() if form.startswith("~/") else base / form
                if os.path.isfile(path):  # noqa: PTH113 (pathlib raises for an overlong name)
                    return path
    return None
