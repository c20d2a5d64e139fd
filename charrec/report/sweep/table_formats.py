"""This module lays out a table's columns as aligned text, Markdown, LaTeX or CSV."""

import csv
import io
import re
import textwrap
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from charrec.core.spreadsheet import escape_formula
from charrec.report.formatting import escape_controls

TableFormat = Literal["text", "markdown", "latex", "csv"]
# A setting names the rows. A secondary column may be left out of a table, and a hidden one is only ever in CSV.
Role = Literal["setting", "essential", "secondary", "hidden"]

MISSING_CELL = "-"

_COLUMN_GAP = "  "
_MAX_HEADING_LINES = 3

# An underscore inside a word, and the sign in "<0.001", mean nothing to Markdown.
_MARKDOWN_SPECIAL = re.compile(r"[\\|*`\[\]~$&]|<(?!\d)|(?<![^\W_])_|_(?![^\W_])")

_LATEX_SIGNS = {
    **{char: f"\\{char}" for char in "&%$#_{}"},
    **{char: f"{{{char}}}" for char in "[]*`"},  # after \\, a bracket or a star would be read as its argument
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "|": r"\textbar{}",
    '"': r'\texttt{"}',
    "<": "$<$",
    ">": "$>$",
    "±": r"$\pm$",
    "×": r"$\times$",
    "–": "--",
    "…": r"\ldots{}",
    "ß": r"\ss{}",
}
_LATEX_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))


@dataclass(frozen=True)
class Column:
    """A `Column` holds one column of a table, with a formatted cell for each row."""

    heading: str  # a line break in it is kept in text and in LaTeX
    unit: str
    cells: list[str]
    data: Mapping[str, Sequence[Any]] = field(default_factory=dict)  # the exact values, by their headings in CSV
    role: Role = "essential"

    @property
    def heading_lines(self) -> list[str]:
        """Return the heading, wrapped to about the width of the cells, followed by the unit."""
        if "\n" in self.heading:
            return self.heading.split("\n")

        longest_word = max(map(len, self.heading.split()), default=1)
        width = max(longest_word, len(self.unit), *map(_display_width, self.cells))
        while len(lines := textwrap.wrap(self.heading, width, break_on_hyphens=False)) > _MAX_HEADING_LINES:
            width += 1
        return [*lines, self.unit] if self.unit else lines

    @property
    def width(self) -> int:
        """Return the column's width in a terminal."""
        return max(map(_display_width, [*self.heading_lines, *self.cells]))


def format_table(columns: Sequence[Column], table_format: TableFormat) -> str:
    """Return `columns` as a table in `table_format`, without a line break at its end."""
    formats: dict[str, Callable[[Sequence[Column]], str]] = {
        "text": _text_table,
        "markdown": _markdown_table,
        "latex": _latex_table,
        "csv": _csv_table,
    }
    return formats[table_format](columns)


def table_width(columns: Sequence[Column]) -> int:
    """Return the width of `columns` as a table in a terminal."""
    return sum(column.width for column in columns) + len(_COLUMN_GAP) * (len(columns) - 1)


def _text_table(columns: Sequence[Column]) -> str:
    lines = _align(columns, _with_headings(columns))
    return "\n".join(_COLUMN_GAP.join(cells).rstrip() for cells in lines)


def _markdown_table(columns: Sequence[Column]) -> str:
    texts = []
    for column in columns:
        heading = ", ".join(filter(None, [column.heading.replace("\n", ""), column.unit]))
        heading, *cells = (_MARKDOWN_SPECIAL.sub(r"\\\g<0>", text) for text in (heading, *column.cells))
        texts.append([heading, ":--" if column.role == "setting" else "--:", *cells])
    return "\n".join(f"| {' | '.join(cells)} |" for cells in _align(columns, texts))


def _latex_table(columns: Sequence[Column]) -> str:
    """Return a `tabular` environment with the rules of the package booktabs."""
    texts = [list(map(_escape_latex, cells)) for cells in _with_headings(columns)]
    lines = [f"{' & '.join(cells)} \\\\" for cells in _align(columns, texts)]
    lines.insert(-len(columns[0].cells), r"\midrule")

    alignments = "".join("l" if column.role == "setting" else "r" for column in columns)
    return "\n".join([rf"\begin{{tabular}}{{{alignments}}}", r"\toprule", *lines, r"\bottomrule", r"\end{tabular}"])


def _csv_table(columns: Sequence[Column]) -> str:
    def safe(cell: Any) -> Any:
        return escape_formula(escape_controls(cell)) if isinstance(cell, str) else cell

    file = io.StringIO()
    fields = [map(safe, [name, *values]) for column in columns for name, values in column.data.items()]
    csv.writer(file, lineterminator="\n").writerows(zip(*fields, strict=True))
    return file.getvalue().removesuffix("\n")


def _with_headings(columns: Sequence[Column]) -> list[list[str]]:
    """Return each column's cells below the lines of its heading. All the headings end on the same line."""
    height = max(len(column.heading_lines) for column in columns)
    return [[*[""] * (height - len(column.heading_lines)), *column.heading_lines, *column.cells] for column in columns]


def _align(columns: Sequence[Column], texts: Sequence[Sequence[str]]) -> list[tuple[str, ...]]:
    """Pad the `texts` of each column to one width, with settings on the left, and return them line by line."""
    padded_columns = []
    for column, cells in zip(columns, texts, strict=True):
        width = max(map(_display_width, cells))
        pad = str.ljust if column.role == "setting" else str.rjust
        padded_columns.append([pad(cell, width - _display_width(cell) + len(cell)) for cell in cells])
    return list(zip(*padded_columns, strict=True))


def _display_width(text: str) -> int:
    """Return the width of `text` in a terminal, where a CJK character takes two cells and a combining mark none."""
    return sum(1 + (unicodedata.east_asian_width(char) in "WF") for char in text if not unicodedata.combining(char))


def _escape_latex(text: str) -> str:
    """Return `text` in ASCII for pdflatex. A character that its fonts lack, such as a Hanzi, becomes its code point."""
    text = re.sub("-(?=-)", "-\0", unicodedata.normalize("NFC", text))  # two hyphens would be set as a dash
    return "".join(map(_latex_character, text)).replace("\0", "{}")


def _latex_character(char: str) -> str:
    if char in _LATEX_SIGNS or char.isascii():
        return _LATEX_SIGNS.get(char, char)

    letter, *accents = list(unicodedata.normalize("NFD", char))
    if letter.isascii() and letter.isalpha() and len(accents) == 1 and accents[0] in _LATEX_ACCENTS:
        return f"\\{_LATEX_ACCENTS[accents[0]]}{{{letter}}}"
    return f"{{[U+{ord(char):04X}]}}"
