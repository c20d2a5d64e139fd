"""This module selects the columns of a data frame by their headings, without importing any data frame library."""

from collections.abc import Sequence
from typing import Any


def column_headings(data: Any) -> list[str] | None:
    """Return the headings of a data frame as strings, or None for other data."""
    return [str(column) for column in data.columns] if hasattr(data, "columns") else None


def find_columns(headings: Sequence[str], wanted: Sequence[str] | None) -> list[int]:
    """Return the index of each `wanted` heading, or an empty list unless each occurs exactly once in `headings`."""
    if not wanted or any(headings.count(heading) != 1 for heading in wanted):
        return []
    return [headings.index(heading) for heading in wanted]


def select_columns(data: Any, wanted: Sequence[str] | None, ignore: Sequence[str | int] = ()) -> Any:
    """Return a data frame's `wanted` columns, in that order, if it has them all, and otherwise those not ignored.

    `ignore` lists columns by heading or by number from 1. Data that is no data frame is returned as it is.
    """
    headings = column_headings(data)
    if headings is None:
        return data

    indices = find_columns(headings, wanted)
    if not indices:
        by_number = {str(index + 1): index for index in range(len(headings))}
        ignored = {headings.index(name) if name in headings else by_number.get(name) for name in map(str, ignore)}
        indices = [index for index in range(len(headings)) if index not in ignored]
    return data[[data.columns[index] for index in indices]]
