"""Text that is set once, in one long line, from which the lines of many pages are cut."""

from dataclasses import replace
from random import Random
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from charrec.core.scripts import LATIN, SQUARE
from charrec.data.synthetic.figures import Figures
from charrec.data.synthetic.glyphs import EM, MIDDLE
from charrec.data.synthetic.lines import Press
from charrec.data.synthetic.setting import Placed, set_line
from charrec.data.synthetic.sheet import BASELINE, Waver, inked
from charrec.data.synthetic.texts import Word
from charrec.data.synthetic.wear import dotted, pressed

_HALF = round(0.75 * EM)  # rows above and below the line's middle
_LENGTH = 70 * EM


class Galley(NamedTuple):
    ink: NDArray[np.uint8]  # [H, W], with the line's middle half way down
    size: float  # pixels to the em
    starts: NDArray[np.intp]  # the columns at which its characters start
    stops: NDArray[np.intp]
    words: NDArray[np.intp]  # the first character of each
    vertical: bool  # whether its characters lie on their sides, to stand upright in a column

    def scaled(self, size: float, stretch: float, longest: int) -> "Galley":
        """At about this `size`, and cut to about `longest` pixels."""
        rows = max(1, round(len(self.ink) * size / self.size))
        down = rows / len(self.ink)
        across = stretch * down

        count = max(1, int(self.stops.searchsorted(longest / across)))
        starts, stops = np.floor(self.starts[:count] * across), np.ceil(self.stops[:count] * across)
        picture = Image.fromarray(self.ink[:, : self.stops[count - 1] + 1])
        ink = np.asarray(picture.resize((int(stops[-1]) + 1, rows), Image.Resampling.BILINEAR, reducing_gap=1.5))
        columns = starts.astype(np.intp), stops.astype(np.intp), self.words[self.words < count]
        return Galley(ink, self.size * down, *columns, self.vertical)


def set_galley(press: Press, of_figures: bool, random: Random) -> Galley:
    placed = list[Placed]()
    while not placed:
        script = LATIN if of_figures else press.script(random)
        words = (
            _figures(random) if of_figures else [word for _ in range(4) for word in press.writer.line(script, random)]
        )
        style = replace(press.style(script, words, random), tabs=0)
        placed = [each for each in set_line(words, style, random) if each.pen < _LENGTH]

    width = round(placed[-1].pen + placed[-1].sort.advance) + 2 * EM
    sheet, characters, boxes = inked(placed, EM, width, Waver(), random)
    middle = round(BASELINE - MIDDLE * (1 if script in SQUARE else 0.8))
    ink = sheet[middle - _HALF : middle + _HALF]
    if random.random() < 0.5:
        ink = pressed(ink, EM, random.choice([0, 0.08, 0.15]), random)
    if style.font.cut.pixels:
        ink = dotted(ink, EM, style.font.cut.pixels, random)

    is_space = np.array(characters) == " "
    starts, stops = np.maximum.accumulate(boxes[~is_space][:, [0, 2]].clip(0, ink.shape[1])).astype(np.intp).T
    words_at = np.flatnonzero(np.append(True, is_space[:-1])[~is_space])
    return Galley((255 * ink).astype(np.uint8), EM, starts, stops, words_at, style.vertical)


def _figures(random: Random) -> list[Word]:
    """For a table's column, or the numbers of lines."""
    figures, digits = Figures(random, str), random.randint(1, 3)
    kinds = [figures.number, lambda: f"{random.uniform(0, 10**digits):.2f}", lambda: str(random.randrange(10**digits))]
    kind = random.choice(kinds)
    return [list(word) for _ in range(50) for word in kind().split()]
