"""Using each character's size and place on the line, which is all that tells , from ' and o from O."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from charrec.data.placements import BOTTOM, LEFT, RIGHT, TOP, WIDTH
from charrec.imaging.levels import median, quantile
from charrec.layout.lines.lattice import Indices
from charrec.layout.lines.paths import Costs
from charrec.layout.lines.strips import TEXT_HEIGHT, Strip
from charrec.reading.alphabet import Alphabet

_TALL = 0.4  # ems: lower marks say too little about the type's size
_LEAST_EM, _MOST_EM = 0.8 * TEXT_HEIGHT, 2.2 * TEXT_HEIGHT  # a line of brackets, and one of only small letters
_NEIGHBOURS = 9  # characters over which the baseline is smoothed, so that it can follow a curled line
_SLACK = 0.04  # ems by which any font may differ from those learned, beyond half a pixel of the picture
_WORTH, _FREEDOM = 6.0, 6.0  # in log odds, of a miss; and the squared miss past which more of it costs little
_SPACE, _APART = 0.13, 1.2  # ems beyond the line's usual gap: a space, and more than a whole character
_MOST_TRACKING = 0.01  # ems: if the usual gap is wider, it may itself be a space
_USUAL_GAP, _FEWEST_GAPS = 0.4, 4  # a quantile of a line's gaps, and how many it takes to know that


class Gaps(NamedTuple):
    """For each pair of neighbours `[N - 1]`."""

    spaced: list[bool]
    apart: list[bool]


class Frame:
    """The size and the baseline of a line's type, from the `boxes` `[N, 4]` of characters read as `classes` `[N]`."""

    def __init__(self, strip: Strip, alphabet: Alphabet, boxes: Indices, classes: Indices) -> None:
        self.alphabet, self.vertical = alphabet, strip.vertical
        heights = alphabet.means[classes, TOP] - alphabet.means[classes, BOTTOM]
        tall = heights >= min(_TALL, heights.max())
        (left, top, right, bottom), means = boxes[tall].T, alphabet.means[classes[tall]]
        across = means[:, WIDTH] if strip.vertical else heights[tall]
        self.em = min(max(median((bottom - top) / across.clip(min=_SLACK)), _LEAST_EM), _MOST_EM)
        self.blur = strip.pixel / 2 / self.em
        baselines = ((top + bottom) / self.em + means[:, TOP] + means[:, BOTTOM]) / 2
        self.columns = (left + right) / 2
        self.baselines = ndimage.median_filter(baselines, min(_NEIGHBOURS, len(baselines)), mode="mirror")

    def costs(self, boxes: Indices, classes: Indices) -> Costs:
        """`[N, K]`: how unlikely each of `boxes` `[N, 4]` is for each of `classes` `[N or 1, K]`, in log odds."""
        left, top, right, bottom = (boxes.T / self.em).astype(np.float32)
        slack = np.float32(_SLACK + self.blur)
        means, spreads = self.alphabet.means[classes], np.hypot(self.alphabet.spreads[classes], slack)
        if self.vertical:  # a column has no baseline, so only sizes count
            heights = means[..., TOP] - means[..., BOTTOM]
            terms = [(right - left, heights, spreads[..., TOP]), (bottom - top, means[..., WIDTH], spreads[..., WIDTH])]
        else:
            baseline = np.interp((boxes[:, 0] + boxes[:, 2]) / 2, self.columns, self.baselines).astype(np.float32)
            seen = {TOP: baseline - top, BOTTOM: baseline - bottom, WIDTH: right - left}
            terms = [(values, means[..., key], spreads[..., key]) for key, values in seen.items()]
        misses = sum(np.square((values[:, None] - mean) / spread) for values, mean, spread in terms)
        vagueness = sum(np.log(spread / slack) for _, _, spread in terms)
        return _WORTH * np.log1p(misses / _FREEDOM) + vagueness

    def gaps(self, boxes: Indices, classes: Indices) -> Gaps:
        means = self.alphabet.means[classes]
        gaps = (boxes[1:, 0] - boxes[:-1, 2]) / self.em
        if not self.vertical:
            gaps -= means[:-1, RIGHT] + means[1:, LEFT]
        usual = quantile(gaps, _USUAL_GAP) if len(gaps) >= _FEWEST_GAPS else 0.0
        gaps -= self.blur
        return Gaps((gaps > min(usual, _MOST_TRACKING) + _SPACE).tolist(), (gaps > usual + _APART).tolist())
