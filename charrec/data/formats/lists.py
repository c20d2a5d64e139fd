"""This module reads lists of images: CSV or TSV files with a path and a label on each row."""

import os
import re
import unicodedata
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from charrec.data.files import IMAGE_SUFFIXES
from charrec.data.pictures import ImageEntry
from charrec.data.text.delimited import (
    SEPARATORS,
    WHITESPACE,
    Row,
    Splitter,
    WriterColumn,
    is_row_numbers,
    label_column,
    split_cells,
    split_records,
    split_rows,
    writer_cell,
)
from charrec.errors import CharrecError, error_prefix
from charrec.imaging.io.files import pages, prefetch

_IMAGE_SUFFIX = f"(?:{'|'.join(map(re.escape, sorted(IMAGE_SUFFIXES)))})"
_IMAGE_PATH = re.compile(f".{_IMAGE_SUFFIX}$", re.IGNORECASE)
_SNIFFED_CHARACTERS = 10_000  # at the start of a file, in which a list must name an image


def is_image_list(text: str) -> bool:
    """Return whether `text` names an image near its start, which a table of features does not."""
    return bool(re.search(rf"{_IMAGE_SUFFIX}\b", text[:_SNIFFED_CHARACTERS], re.IGNORECASE))


def read_image_list(text: str, path: Path, writer_column: WriterColumn | None = None) -> Iterator[ImageEntry]:
    """Return the label and the image of each picture that `text`, the content of the file at `path`, lists.

    The writer follows them, if the list has the `writer_column`. The whole list is checked at once, and each image is
    fetched when its turn comes.
    """
    rows = split_rows(text, _splitters(), _is_entry)
    with error_prefix(path):
        header, rows = _split_header(rows)
        width = max(len(header), len(rows[0].cells))
        writer_index = writer_column.find(header, width) if writer_column else None
        path_index, label_index = _find_path_and_label_columns(header, rows, writer_index)
        if writer_index == label_index:
            raise CharrecError(f"column {label_index + 1} cannot hold both the labels and the writers")

        entries = []
        for line, cells in rows:
            with error_prefix(f"line {line}"):
                if len(cells) > width:
                    raise CharrecError(f"has {len(cells)} cells, not {width}; quote a cell that holds the separator")
                if len(cells) <= max(path_index, label_index) or not cells[path_index] or not cells[label_index]:
                    raise CharrecError(f"needs a path and a label, but has {cells}")
                writer = None if writer_index is None else writer_cell(cells, writer_index)
                entries.append((cells[label_index], _require_file(cells[path_index], path.parent), writer))

    return (
        (label, page, writer) if writer else (label, page)
        for label, image, writer in entries
        for page in pages(prefetch(image))
    )


def listed_images(text: str, path: Path) -> Iterator[Path | CharrecError]:
    """Yield the path of each image that a list names, with or without labels, or an error if it is not there."""
    is_past_header = False
    _, records = split_records(text, _splitters(), _is_entry)
    for number, line in records:
        # A path may hold any separator, so each way to split the line is tried against the disk.
        splits = [[line.strip()], *(split_cells(line, separator) for separator in SEPARATORS), _split_at_space(line)]
        candidates = [cell for cells in splits for cell in cells if _IMAGE_PATH.search(cell)]
        image = next(filter(None, (_find_file(candidate, path.parent) for candidate in candidates)), None)

        is_past_header = is_past_header or bool(candidates)
        if is_past_header:
            yield image or CharrecError(f"{path}: line {number}: {line.strip()[:200]!r} names no image that exists")


def _splitters() -> list[Splitter]:
    by_separator = [partial(split_cells, separator=each) for each in SEPARATORS if each != WHITESPACE]
    return [*by_separator, _split_at_space]


def _split_at_space(line: str) -> list[str]:
    """Split a line into a label, which is its first or last word, and a path, which may hold spaces."""
    cells = split_cells(line, WHITESPACE)
    if len(cells) <= 2:
        return cells
    return line.strip().split(maxsplit=1) if _IMAGE_PATH.search(cells[-1]) else line.strip().rsplit(maxsplit=1)


def _is_entry(cells: list[str]) -> bool:
    return len(cells) > 1 and _has_image_path(cells)


def _has_image_path(cells: list[str]) -> bool:
    return any(map(_IMAGE_PATH.search, cells))


def _split_header(rows: list[Row]) -> tuple[list[str], list[Row]]:
    """Return the cells of the row just above the entries, if there is one, and the entries."""
    first = next((index for index, row in enumerate(rows) if _has_image_path(row.cells)), None)
    if first is None:
        raise CharrecError("no column holds the paths of images")

    while first and _is_damaged_entry(rows[first - 1].cells, rows[first].cells):
        first -= 1
    header = rows[first - 1].cells if first else []
    return header, rows[first:]


def _is_damaged_entry(cells: list[str], cells_below: list[str]) -> bool:
    """Return whether a row is as wide as the next and names some other kind of file, and so is no header."""
    return len(cells) == len(cells_below) and any(re.search(r"\S\.[A-Za-z]\w{0,3}$", cell) for cell in cells)


def _find_path_and_label_columns(header: list[str], rows: list[Row], writer_index: int | None) -> tuple[int, int]:
    line, cells = next(row for row in rows if _has_image_path(row.cells))
    path_index = next(index for index, cell in enumerate(cells) if _IMAGE_PATH.search(cell))

    label_index = label_column(header)
    if label_index is not None and label_index != path_index:
        return path_index, label_index

    candidates = [index for index in range(len(cells)) if index not in (path_index, writer_index)]
    if len(candidates) == 2 and 0 in candidates and is_row_numbers([row.cells[0] for row in rows]):
        candidates.remove(0)

    if not candidates:
        raise CharrecError(f"line {line} has a path but no label")
    if len(candidates) > 1:
        raise CharrecError(
            f"the label column is ambiguous: line {line} has {cells}; add a header line that calls one column `label`"
        )
    return path_index, candidates[0]


def _require_file(listed_path: str, folder: Path) -> Path:
    path = _find_file(listed_path, folder)
    if path is None:
        raise CharrecError(f"there is no file {folder / listed_path}")
    return path


def _find_file(listed_path: str, folder: Path) -> Path | None:
    """Return the file that `listed_path` names, relative to `folder` or else to the working folder, if it exists.

    A list made on Windows has backslashes, and one system's names are decomposed where another's are not.
    """
    for base in (folder, Path()):
        for spelling in (listed_path, listed_path.replace("\\", "/")):
            for form in (spelling, unicodedata.normalize("NFD", spelling)):
                path = Path(form).expanduser() if form.startswith("~/") else base / form
                if os.path.isfile(path):  # noqa: PTH113 (pathlib raises for an overlong name)
                    return path
    return None
