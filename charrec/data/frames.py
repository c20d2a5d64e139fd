"""Finding columns by their headings, and a data frame's without importing any library of them."""

from collections.abc import Sequence
from typing import Any


def headings_of(data: Any) -> list[str] | None:
    return [str(each) for each in data.columns] if hasattr(data, "columns") else None


def headed(headings: Sequence[str], wanted: Sequence[str] | None) -> list[int]:
    """The places of the `wanted` headings, if each is there once. Otherwise none."""
    is_there = wanted and all(headings.count(each) == 1 for each in wanted)
    return [headings.index(each) for each in wanted] if wanted and is_there else []


def chosen_columns(data: Any, wanted: Sequence[str] | None, ignore: Sequence[str | int] = ()) -> Any:
    """The `wanted` columns, in that order, if it has them all; or else those not ignored. Other data is given back."""
    if (headings := headings_of(data)) is None:
        return data
    if not (places := headed(headings, wanted)):
        numbered = {str(place + 1): place for place in range(len(headings))}
        left_out = {headings.index(each) if each in headings else numbered.get(each) for each in map(str, ignore)}
        places = [place for place in range(len(headings)) if place not in left_out]
    return data[[data.columns[place] for place in places]]
