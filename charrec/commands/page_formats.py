"""This module defines the formats in which `charrec read` gives its pages, whether it prints them or writes files."""

from collections.abc import Callable
from dataclasses import asdict
from itertools import count
from typing import NamedTuple

from charrec.commands.console import escape_controls, json_row, text_row
from charrec.commands.paths import Source, source_record
from charrec.core.spreadsheet import BYTE_ORDER_MARK, format_printed_row
from charrec.ocr.layout.structure import Structure
from charrec.ocr.output import hocr
from charrec.ocr.results import Character, Line, Page, Span, Table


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
    structure: Structure = Structure()  # what its pages must have


def _text_rows(entry: Entry) -> list[str]:
    title = [f"==> {entry.source} <=="] if entry.has_title else []
    spaced_text = entry.page.spaced_text
    texts = spaced_text.split("\n") if spaced_text else [line.text for line in entry.page.lines]
    return [text_row(text) for text in (*title, *texts)]


def _single_line_rows(entry: Entry) -> list[str]:
    title = [entry.source] if entry.has_title else []
    return [text_row(*title, entry.page.spaced_text or entry.page.text)]


def _csv_rows(entry: Entry) -> list[str]:
    """Return a page's rows of cells. Among other pages, each row starts with its source, and a blank page has one."""
    rows = entry.page.rows or []
    if entry.has_title:
        rows = [[str(entry.source), *row] for row in rows or [[""]]]

    lines = [format_printed_row(map(escape_controls, row)) for row in rows]
    if lines and entry.number == 0:
        lines[0] = BYTE_ORDER_MARK + lines[0]
    return lines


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

    record: dict[str, object] = {"text": page.text, "lines": lines, "paragraphs": paragraphs}
    if page.error:
        return record | {"error": page.error}

    record |= {"tables": list(map(_table_record, page.tables or [])), "matches": list(map(_span_record, page.matches))}
    return record | {"size": page.size, "resolution": page.resolution, "turn": page.turn}


def _line_record(line: Line) -> dict[str, object]:
    """Return a line as it is printed in JSON. A word gives its characters by their numbers."""
    numbers = count()
    words = [_span_record(word) | {"characters": [next(numbers) for _ in word.characters]} for word in line.words]
    characters = list(map(_character_record, line.characters))
    return {"text": line.text, "box": line.box, "angle": line.angle, "words": words, "characters": characters}


def _table_record(table: Table) -> dict[str, object]:
    return {"box": table.box, "rows": table.rows, "cells": list(map(asdict, table.cells))}


def _span_record(span: Span) -> dict[str, object]:
    return {"text": span.text, "box": span.box, "confidence": span.confidence}


def _character_record(character: Character) -> dict[str, object]:
    return character._asdict() | {"alternatives": [each._asdict() for each in character.alternatives]}


_FORMATS = {
    "text": Format(".txt", _text_rows),
    "keep-spacing": Format(".txt", _text_rows, structure=Structure(spacing=True)),
    "csv": Format(".csv", _csv_rows, structure=Structure(tables=True)),
    "json": Format(".jsonl", _json_rows, shows_errors=True, structure=Structure(tables=True)),
    "hocr": Format(".hocr", _hocr_rows, (hocr.HEAD,), (hocr.TAIL,)),
}


def choose_format(name: str | None, is_single_line: bool) -> Format:
    """Return the format of this name, or else plain text. As text, a single line takes one row, even if it is empty."""
    chosen = _FORMATS[name or "text"]
    return chosen._replace(rows=_single_line_rows) if is_single_line and chosen.rows is _text_rows else chosen
