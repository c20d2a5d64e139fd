"""The parts of a report. All text in them is plain: the template alone writes markup, and escapes what it is given."""

from base64 import b64encode
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import Literal

Width = Literal["third", "half", "full"]  # of the page


@dataclass(frozen=True)
class Picture:
    uri: str
    description: str
    height: int | None = None  # on the page, in pixels; None: it fills its panel's width


@dataclass(frozen=True)
class Label:
    """A class's name, or None for a rejection."""

    text: str | None
    verdict: Literal["", "right", "wrong"] = ""


@dataclass(frozen=True)
class Tally:
    """A count in a confusion table, shaded by its `share` of the row."""

    count: int
    share: float
    right: bool


Cell = str | Label | Tally | Picture


@dataclass(frozen=True)
class Table:
    headings: Sequence[Cell]
    rows: Sequence[Sequence[Cell]]
    style: Literal["figures", "text", "matrix"] = "figures"


@dataclass(frozen=True)
class Tile:
    pictures: Sequence[Picture]
    title: Sequence[Cell]
    note: str
    path: str = ""  # of the sample's file

    @property
    def file(self) -> str:
        """Enough of the path to find it by: in a folder of labels, many files have the same name."""
        return "/".join(PurePath(self.path).parts[-2:])


@dataclass(frozen=True)
class Gallery:
    tiles: Sequence[Tile]


@dataclass(frozen=True)
class LabelledMap:
    """A square picture cut into `side × side` cells, with labels at `(row, column)`."""

    picture: Picture
    side: int
    labels: dict[tuple[int, int], str]


@dataclass(frozen=True)
class Panel:
    title: str
    content: Picture | Table | Gallery | LabelledMap | None
    caption: str = ""
    width: Width = "half"


def data_uri(media_type: str, content: bytes) -> str:
    return f"data:{media_type};base64,{b64encode(content).decode()}"
