"""This module formats CSV files that a spreadsheet opens correctly, and in which it runs nothing."""

import csv
import io
import re
from collections.abc import Iterable
from typing import Any

_FORMULA_START = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def format_csv(lines: Iterable[Iterable[Any]]) -> str:
    """Return `lines` as CSV after a byte-order mark, without which Excel reads UTF-8 as the local code page."""
    file = io.StringIO()
    csv.writer(file, quoting=csv.QUOTE_NONNUMERIC).writerows([*map(escape_formula, line)] for line in lines)
    return "\ufeff" + file.getvalue()


def escape_formula(cell: Any) -> Any:
    """Put an apostrophe before text that starts like a formula, so that a spreadsheet does not run it."""
    is_formula = isinstance(cell, str) and _FORMULA_START.match(cell) and not _PLAIN_NUMBER.fullmatch(cell)
    return f"'{cell}" if is_formula else cell
