"""What is printed on a page, whatever the light: the depth of its ink, and which of that may be ruling."""

import numpy as np
from PIL import Image
from scipy import ndimage

from charrec.imaging.arrays import Levels, Mask, blur

_NOISY = 5  # grey levels from pixel to pixel above which the whole page is smoothed
_DARKEST_PAPER = 32  # darker ground is not paper, and dividing by it would only raise its noise
_PAPER_CELLS = 24  # along a box; light changes slowly, so the paper is estimated this coarsely
_BARE = 0.4  # a quantile of the page that is bare paper however much is printed
_SAMPLE = 20_000  # pixels that are enough for a quantile
_ALONG = 9  # pixels of a line that are averaged, to lift it out of the noise and join its dashes
_SHORTEST_LINE = 17  # pixels, unless the boxes are small; most grain and strokes are shorter
THICKEST_LINE = 15  # pixels, unless the boxes are large
_FAINTEST_LINE = 0.008  # the share of the paper's light that a blurred hairline still takes
_NOISE_MARGIN = 3  # times the usual unevenness of bare paper
_PLAIN = 0.04  # the depth from which a line is more than grain
_NEIGHBOURHOOD, _CROWDED = 25, 0.25  # pixels each way, and the share of them that text marks but ruling does not
_CREST = 0.75  # of a line's depth; marking only its crest keeps a blurred line thin
_ECHO = 0.1  # JPEG and sharpening put echoes up to this deep beside a line


def ink_depth(levels: Levels, room: int) -> Levels:
    """The share of the paper's light that ink takes at each pixel of `[H, W]`, for boxes of at most `room` pixels."""
    if _is_negative(levels):
        levels = 255 - levels
    cell = max(1, room // _PAPER_CELLS)
    coarse = blur(np.asarray(Image.fromarray(levels).reduce(cell)))
    window = max(THICKEST_LINE, room // 2) // cell
    if rough_quantile(np.abs(np.diff(levels[::8])), 0.5) > _NOISY:
        levels = blur(levels)
    closed = Image.fromarray(ndimage.grey_closing(coarse, window))
    paper = np.asarray(closed.resize(levels.shape[::-1], Image.Resampling.BILINEAR))
    depth = paper - levels
    depth /= np.maximum(paper, _DARKEST_PAPER)
    depth -= rough_quantile(depth, _BARE)
    return depth


def _is_negative(levels: Levels) -> bool:
    """Whether thin marks are lighter than what surrounds them."""
    half = np.asarray(Image.fromarray(levels).reduce(2))
    detail = half - ndimage.uniform_filter(half, THICKEST_LINE)
    return bool((detail * detail * detail).sum() > 0)


def level_ridges(depth: Levels, room: int, drift: int = 1) -> Levels:
    """The depth of the thin level lines of `[H, W]` along their crests, and 0 elsewhere.

    Over the shortest line's length, they may `drift` up or down by so many rows.
    """
    smooth = ndimage.uniform_filter1d(blur(depth), _ALONG, axis=1)
    ridges = smooth - ndimage.grey_opening(smooth, (max(THICKEST_LINE, room // 5), 1))
    floor = max(_FAINTEST_LINE, _NOISE_MARGIN * rough_quantile(ridges, _BARE))
    crest = ridges > _CREST * ndimage.maximum_filter1d(ridges, 5, axis=0)
    crest &= ridges > np.maximum(floor, _ECHO * ndimage.maximum_filter1d(ridges, THICKEST_LINE, axis=0))
    ridges *= crest
    band = ndimage.maximum_filter1d(ridges, 2 * drift + 1, axis=0)
    return np.minimum(ridges, ndimage.grey_opening(band, (1, min(_SHORTEST_LINE, room // 2))))


def grain(depth: Levels, seen: Mask) -> float:
    """The standard deviation of bare paper in the part `seen` of `[H, W]`, once averaged as a level line is."""
    rows = slice(None, None, max(1, depth.size // (4 * _SAMPLE)))
    paper = ndimage.uniform_filter1d(depth[rows], _ALONG, axis=1)[seen[rows]]
    return rough_quantile(paper, _BARE) - rough_quantile(paper, _BARE / 4) if paper.size else 0


def line_votes(ridges: Levels) -> Levels:
    """From 0 to 1: grain and running text count for little, and a faint line nearly as much as a bold one."""
    votes = ridges / (ridges + _PLAIN)
    crowding = np.square(ndimage.uniform_filter(votes, _NEIGHBOURHOOD) / _CROWDED)
    return votes / (1 + np.square(crowding))


def rough_quantile(values: Levels, below: float) -> float:
    """From a sample, by sorting: partitioning is very slow on a clean scan, whose pixels are nearly all equal."""
    sample = np.sort(values.flat[np.random.default_rng(0).integers(values.size, size=min(values.size, _SAMPLE))])
    return float(sample[int(below * len(sample))])
