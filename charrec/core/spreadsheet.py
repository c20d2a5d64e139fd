"""This module formats CSV files that a spreadsheet opens correctly, and in which it runs nothing."""

import csv
import io
import re
from collections.abc import Iterable
from typing import Any

_FORMULA_START = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")

BYTE_ORDER_MARK = "\ufeff"

# A printed number may have a currency, marks between its thousands, a decimal comma or a per cent sign.
_PRINTED_NUMBER = r"[$€£¥]? ?(?:(?:\d{1,3}(?:[,.' ]\d{3})+|\d+)(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?(?: ?[%$€£¥])?"
_NEGATIVE_NUMBER = re.compile(rf"[-−–] ?({_PRINTED_NUMBER})")
_HARMLESS_SIGNS = re.compile(rf"\+{_PRINTED_NUMBER}|[+-]|-+")  # a dash often stands for an empty cell


def format_csv(lines: Iterable[Iterable[Any]]) -> str:
    """Return `lines` as CSV after a byte-order mark, without which Excel reads UTF-8 as the local code page."""
    file = io.StringIO()
    csv.writer(file, quoting=csv.QUOTE_NONNUMERIC).writerows([*map(escape_formula, line)] for line in lines)
    return BYTE_ORDER_MARK + file.getvalue()


def format_printed_row(cells: Iterable[str]) -> str:
    """Return the `cells` of a printed table's row as a line of CSV, without its end. Signed numbers stay numbers."""

    def escape(cell: str) -> str:
        if negative := _NEGATIVE_NUMBER.fullmatch(cell):
            return f"-{negative[1]}"  # a spreadsheet knows no other minus sign
        return cell if _HARMLESS_SIGNS.fullmatch(cell) else escape_formula(cell)

    # Every cell is quoted, so that a program that also splits at semicolons finds no formula after one.
    file = io.StringIO()
    csv.writer(file, quoting=csv.QUOTE_ALL, lineterminator="").writerow(map(escape, cells))
    return file.getvalue()


def escape_formula(cell: Any) -> Any:
    """Put an apostrophe before text that starts like a formula, so that a spreadsheet does not run it."""
    is_formula = isinstance(cell, str) and _FORMULA_START.match(cell) and not _PLAIN_NUMBER.fullmatch(cell)
    return f"'{cell}" if is_formula else cell
