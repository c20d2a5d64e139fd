"""The sheet that a line is printed on, with whatever lies round the line."""

import math
from random import Random
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from charrec.data.synthetic.glyphs import EM
from charrec.data.synthetic.setting import Placed
from charrec.imaging.arrays import Levels
from charrec.ocr.recognition.crops import Boxes

BASELINE, _ROWS = 2 * EM, 7 * EM // 2


class Waver(NamedTuple):
    """How far a line strays from a straight one, in pixels."""

    tilt: float = 0
    bend: float = 0
    unevenness: float = 0
    curl: float = 0  # where a page runs into its binding

    @classmethod
    def random(cls, width: int, random: Random) -> "Waver":
        tilt, bend = (random.choice([0, 0, random.gauss(0, 0.07)]) * EM * min(1, width / (6 * EM)) for _ in range(2))
        unevenness = random.choice([0, 0, 0, 0.008, 0.018]) * EM
        return cls(tilt, bend, unevenness, random.gauss(0, 0.15) * EM * (random.random() < 0.06))


def inked(
    placed: list[Placed], start: float, width: int, waver: Waver, random: Random
) -> tuple[Levels, list[str], Boxes]:
    """The sheet with the line printed on it; its characters; and their boxes."""
    tilt, bend, unevenness, curl = waver
    sheet = np.zeros((_ROWS, width + 4 * EM), np.uint8)
    characters, boxes = list[str](), list[tuple[float, ...]]()
    for sort, pen, follows_space in placed:
        along = 2 * pen / width - 1
        x = round(EM + start + pen + random.gauss(0, unevenness))
        drop = tilt * along + bend * (along**2 - 0.4) + curl * math.exp(-pen / EM / 2)
        y = round(BASELINE + drop + random.gauss(0, unevenness))
        extents = [_stamp(sheet, ink, x + left, y + top) for ink, left, top in sort.glyphs if ink.size]
        lefts, tops, rights, bottoms = zip(*extents, strict=True)
        left, top, right, bottom = min(lefts) - EM, min(tops), max(rights) - EM, max(bottoms)

        if follows_space:
            characters.append(" ")
            boxes.append((min(boxes[-1][2], left), top, max(boxes[-1][2], left), bottom))
        share = (right - left) / len(sort.characters)
        characters += sort.characters
        boxes += [(left + share * n, top, left + share * (n + 1), bottom) for n in range(len(sort.characters))]
    return sheet[:, EM : EM + width].astype(np.float32) / np.float32(255), characters, np.array(boxes, np.float32)


def _stamp(sheet: NDArray[np.uint8], ink: NDArray[np.uint8], left: int, top: int) -> tuple[int, int, int, int]:
    left, top = max(left, 0), max(top, 0)
    under = sheet[top : top + len(ink), left : left + ink.shape[1]]
    np.maximum(under, ink[: len(under), : under.shape[1]], out=under)
    return left, top, left + ink.shape[1], top + len(ink)


def with_surroundings(sheet: Levels, boxes: Boxes, vertical: bool, random: Random) -> Levels:
    """With the edges of the lines above and below, underlines and a table's rules."""
    top, bottom, width = int(boxes[:, 1].min()), int(boxes[:, 3].max()), sheet.shape[1]
    page = sheet.copy()
    leading = max(round(EM * random.uniform(0.95, 1.35)), bottom - top)
    for direction in (-1, 1):
        if random.random() < 0.4 and leading < _ROWS - (bottom - top):
            np.maximum(page, np.roll(sheet, (direction * leading, random.randrange(width)), (0, 1)), out=page)

    thickness = random.randint(1, 4)
    if random.random() < 0.07:
        row, start = BASELINE + random.randint(3, 9), random.choice([0, random.randrange(width)])
        page[row : row + thickness, start : start + max(3 * EM, random.choice([width, random.randrange(width)]))] = 1
    for row in (top - thickness - random.randint(2, 12), bottom + random.randint(2, 12)):
        if random.random() < 0.05 and row > 0:
            page[row : row + thickness] = np.arange(width) % random.choice([width + 1, 8, 20]) >= 3
    for column, room in ((0, boxes[0, 0]), (width - thickness, width - boxes[-1, 2])):
        if random.random() < 0.08 and room > 3 * thickness and not vertical:  # there it would be 一
            page[:, column : column + thickness] = 1

    if random.random() < 0.012 and len(boxes) > 8:  # selected on a screen
        first = random.randrange(len(boxes) - 6)
        columns = slice(max(0, int(boxes[first, 0]) - 2), int(boxes[first + random.randint(2, 6), 2]) + 2)
        selected = page[max(0, top - 4) : bottom + 4, columns]
        selected[:] = random.uniform(0.5, 1) * (1 - selected)
    return page
