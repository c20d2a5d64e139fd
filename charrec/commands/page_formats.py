"""This module defines the formats in which `charrec read` gives its pages, whether it prints them or writes files."""

from collections.abc import Callable
from itertools import count
from typing import NamedTuple

from charrec.commands.console import json_row, text_row
from charrec.commands.paths import Source, source_record
from charrec.ocr.output import hocr
from charrec.ocr.results import Character, Line, Page, Span


class Entry(NamedTuple):
    """An `Entry` is a page with its place in the output."""

    source: Source
    page: Page
    number: int  # of the entries before it
    page_count: int  # of its file
    is_only_file: bool  # whether the output has no other file's pages

    @property
    def has_title(self) -> bool:
        """Return whether the output has other pages, from which plain text must tell this one apart."""
        return self.page_count > 1 or not self.is_only_file


class Format(NamedTuple):
    """A `Format` gives the rows of an output: its `head`, the `rows` of each entry, and its `tail`."""

    suffix: str
    rows: Callable[[Entry], list[str]]
    head: tuple[str, ...] = ()
    tail: tuple[str, ...] = ()
    shows_errors: bool = False  # otherwise a page that could not be read has no entry


def _text_rows(entry: Entry) -> list[str]:
    title = [f"==> {entry.source} <=="] if entry.has_title else []
    return [text_row(text) for text in (*title, *(line.text for line in entry.page.lines))]


def _single_line_rows(entry: Entry) -> list[str]:
    title = [entry.source] if entry.has_title else []
    return [text_row(*title, entry.page.text)]


def _hocr_rows(entry: Entry) -> list[str]:
    record = source_record(entry.source)
    path, page_in_file = str(record["path"]), int(record.get("page", 1)) - 1
    return [hocr.hocr_page(entry.page, path, page_in_file, entry.number, is_only_file=entry.is_only_file)]


def _json_rows(entry: Entry) -> list[str]:
    return [json_row({**source_record(entry.source), **_page_record(entry.page)})]


def _page_record(page: Page) -> dict[str, object]:
    """Return a page as it is printed in JSON. A paragraph gives its lines by their numbers."""
    lines = list(map(_line_record, page.lines))
    numbers = count()
    paragraphs = [
        {"text": each.text, "box": each.box, "lines": [next(numbers) for _ in each.lines]} for each in page.paragraphs
    ]

    record = {"text": page.text, "lines": lines, "paragraphs": paragraphs}
    if page.error:
        return record | {"error": page.error}

    matches = list(map(_span_record, page.matches))
    return record | {"matches": matches, "size": page.size, "resolution": page.resolution, "turn": page.turn}


def _line_record(line: Line) -> dict[str, object]:
    """Return a line as it is printed in JSON. A word gives its characters by their numbers."""
    numbers = count()
    words = [_span_record(word) | {"characters": [next(numbers) for _ in word.characters]} for word in line.words]
    characters = list(map(_character_record, line.characters))
    return {"text": line.text, "box": line.box, "angle": line.angle, "words": words, "characters": characters}


def _span_record(span: Span) -> dict[str, object]:
    return {"text": span.text, "box": span.box, "confidence": span.confidence}


def _character_record(character: Character) -> dict[str, object]:
    return character._asdict() | {"alternatives": [each._asdict() for each in character.alternatives]}


FORMATS = {
    "text": Format(".txt", _text_rows),
    "line": Format(".txt", _single_line_rows),
    "json": Format(".jsonl", _json_rows, shows_errors=True),
    "hocr": Format(".hocr", _hocr_rows, (hocr.HEAD,), (hocr.TAIL,)),
}
