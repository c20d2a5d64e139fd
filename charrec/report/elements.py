"""This module defines the elements of a page, and renders them as HTML with no script and no external resource.

All text in an element is plain. Only the templates write markup, and they escape what they are given.
"""

from base64 import b64encode
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path, PurePath
from typing import Literal

from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template

from charrec.report.formatting import shorten
from charrec.version import __version__

Width = Literal["third", "half", "full"]  # how much of the page's width a panel takes
Card = tuple[str, str, str]  # a title, a value and a note, shown at the top of the page


@dataclass(frozen=True)
class Picture:
    """A `Picture` holds an image as a data URI, with its alternative text."""

    uri: str
    description: str
    height: int | None = None  # in pixels on the page; with None, the picture fills its panel's width


@dataclass(frozen=True)
class Label:
    """A `Label` holds a class's name, or None for a rejection. It may be coloured as a right or a wrong prediction."""

    text: str | None
    style: Literal["", "right", "wrong"] = ""


@dataclass(frozen=True)
class ConfusionCount:
    """A `ConfusionCount` is a cell of a confusion matrix, which is shaded by its `share` of the row's total."""

    count: int
    share: float
    is_correct: bool


Cell = str | Label | ConfusionCount | Picture


@dataclass(frozen=True)
class Table:
    """A `Table` holds rows of cells under optional headings. `style` is its CSS class."""

    headings: Sequence[Cell]
    rows: Sequence[Sequence[Cell]]
    style: Literal["numeric", "text", "matrix"] = "numeric"


@dataclass(frozen=True)
class Tile:
    """A `Tile` is one entry of a gallery: pictures above a title and a note."""

    pictures: Sequence[Picture]
    title: Sequence[Cell]
    note: str
    path: str = ""  # of the sample's file

    @property
    def short_path(self) -> str:
        """Return the file's folder and name. The name alone is often the same in the folders of many labels."""
        return "/".join(PurePath(self.path).parts[-2:])


@dataclass(frozen=True)
class Gallery:
    """A `Gallery` holds tiles, which wrap across the panel."""

    tiles: Sequence[Tile]


@dataclass(frozen=True)
class LabeledMap:
    """A `LabeledMap` is a square picture of `side × side` cells, with labels written at `(row, column)`."""

    picture: Picture
    side: int
    labels: dict[tuple[int, int], str]


@dataclass(frozen=True)
class Panel:
    """A `Panel` is one box on the page, with a title, a caption and its content."""

    title: str
    content: Picture | Table | Gallery | LabeledMap | None
    caption: str = ""
    width: Width = "half"


def data_uri(media_type: str, content: bytes) -> str:
    """Return `content` as a base64 `data:` URI."""
    return f"data:{media_type};base64,{b64encode(content).decode()}"


def render_body(
    name: str,
    subtitle: str,
    cards: Sequence[Card],
    caveats: Sequence[str],
    sections: Mapping[str, Sequence[Panel]],
    footer: str,
) -> str:
    """Return the HTML of a page's body. Sections that have no panels are left out."""
    return _load_template("body.html").render(
        name=name,
        subtitle=subtitle,
        cards=cards,
        caveats=caveats,
        sections={title: panels for title, panels in sections.items() if panels},
        footer=f"charrec {__version__}. {footer}",
    )


def render_page(name: str, body: str, fonts: Sequence[str] = ()) -> str:
    """Return the whole HTML document around `body`, with the style sheet and with `fonts`, which are data URIs."""
    return _load_template("page.html").render(name=name, body=body, fonts=fonts)


@cache
def _load_template(file_name: str) -> Template:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(shorten=shorten, type_name=lambda element: type(element).__name__)
    return environment.get_template(file_name)
