"""This module adds to a page what `read` works out only on request: its tables, and its text as it is spaced."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from charrec.imaging.io.scans import Scan
from charrec.ocr.layout.arrangement import PlacedLine
from charrec.ocr.layout.spacing import spaced_text
from charrec.ocr.layout.tables import find_tables
from charrec.ocr.layout.words import UprightPage
from charrec.ocr.results import Line, Page, Table

_LINE_HEIGHT = 0.85  # ems, of a typical line's ink


@dataclass(frozen=True)
class Structure:
    """A `Structure` says whether pages are to have their `tables`, and whether their `spacing`."""

    tables: bool = False
    spacing: bool = False

    def add_to_page(self, page: Page, lines: Sequence[PlacedLine], scan: Scan) -> Page:
        """Return `page` with what was asked for. It was arranged from these `lines` of `scan`."""
        upright = UprightPage(lines, scan.scale) if lines and (self.tables or self.spacing) else None

        if self.tables:
            parts = find_tables(upright, scan.grey) if upright else []
            rows = [row for part in parts for row in (part.rows if isinstance(part, Table) else [part])]
            width = max(map(len, rows), default=0)
            tables = [part for part in parts if isinstance(part, Table)]
            page = replace(page, tables=tables, rows=[row + [""] * (width - len(row)) for row in rows])

        if self.spacing:
            page = replace(page, spaced_text=spaced_text(upright) if upright else "")
        return page

    def add_to_line(self, page: Page) -> Page:
        """Return the `page` of a single line with what was asked for. Such a line is one field, and so one cell."""
        if self.tables:
            page = replace(page, tables=[], rows=[[page.text]])

        if self.spacing:
            lines = list(map(_place, page.lines))
            page = replace(page, spaced_text=spaced_text(UprightPage(lines)) if lines else "")
        return page


def _place(line: Line) -> PlacedLine:
    """Return a line that is level or vertical with the centre line and the size that its box implies."""
    axis = int(abs(line.angle) > 45)
    corners = np.reshape(line.box, (2, 2))

    path = corners.astype(float)
    path[:, 1 - axis] = corners[:, 1 - axis].mean()
    return PlacedLine(line, path, float(np.ptp(corners[:, 1 - axis])) / _LINE_HEIGHT)
