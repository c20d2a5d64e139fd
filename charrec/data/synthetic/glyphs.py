"""The ink of one glyph, and changes to its shape."""

from random import Random
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image

EM = 44  # pixels: about twice what the line network sees, so that whole pixels place a glyph well enough
MIDDLE = 0.38 * EM  # of a square character, above the baseline


class Glyph(NamedTuple):
    ink: NDArray[np.uint8]  # [H, W]
    left: int  # of the ink, rightwards from the pen
    top: int  # of the ink, downwards from the baseline

    def turned(self, advance: float) -> "Glyph":
        """As it lies in a column that has been turned anticlockwise to run left to right."""
        right = self.left + self.ink.shape[1]
        return Glyph(np.rot90(self.ink), round(self.top + MIDDLE + EM / 2), round(advance / 2 - right - MIDDLE))


def brushed(glyph: Glyph, random: Random) -> Glyph:
    """As in Kai type. Its left part, its middle and its right part are each made wider or narrower, and shorter."""
    height, width = glyph.ink.shape
    margin, rise = EM // 8, random.uniform(0.02, 0.16) * width
    sources = [0, round(width * random.uniform(0.3, 0.5)), round(width * random.uniform(0.52, 0.65)), width]
    spans = np.diff(sources) * [random.uniform(0.7, 1.1), random.uniform(0.8, 1.8), random.uniform(0.75, 1.1)]
    columns = np.append(0, spans.cumsum() * min(1, width / spans.sum())).round().astype(int).tolist()

    # Where the top and the bottom of the new glyph lie in the old one, at each of those columns.
    beyond = [margin + height * random.uniform(0, 0.14) * (1.5 if each == 0 else 0.7) for each in sources]
    lifts = [rise * (each / width - 0.5) for each in sources]
    tops = [(x, lift - more) for x, lift, more in zip(sources, lifts, beyond, strict=True)]
    bottoms = [(x, height + lift + more) for x, lift, more in zip(sources, lifts, beyond, strict=True)]
    rows = height + 2 * margin
    mesh = [
        ((columns[n], 0, columns[n + 1], rows), (*tops[n], *bottoms[n], *bottoms[n + 1], *tops[n + 1]))
        for n in range(len(spans))
        if columns[n] < columns[n + 1]
    ]

    ink = Image.fromarray(glyph.ink).transform(
        (columns[-1], rows), Image.Transform.MESH, mesh, Image.Resampling.BILINEAR
    )
    if not (box := ink.getbbox()):
        return glyph
    return Glyph(np.asarray(ink.crop(box)), glyph.left + (width - ink.width) // 2 + box[0], glyph.top - margin + box[1])
