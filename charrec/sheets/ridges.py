"""This module measures the darkness of a page's ink, whatever the light, and the ridges in it that may be ruling."""

import numpy as np
from PIL import Image
from scipy import ndimage

from charrec.imaging.arrays import Levels, Mask, blur

MAX_LINE_THICKNESS = 15  # pixels, unless the boxes are large

_MAX_PIXEL_NOISE = 5  # grey levels from pixel to pixel, above which the whole page is smoothed
_MIN_PAPER_LEVEL = 32  # a darker background is not paper, and dividing by it would only raise its noise
_PAPER_CELLS = 24  # along a box; light changes slowly, so the paper is estimated this coarsely
_PAPER_QUANTILE = 0.4  # of the page: this is bare paper however much is printed
_QUANTILE_SAMPLE_SIZE = 20_000  # pixels that are enough for a quantile

_SMOOTHING_LENGTH = 9  # pixels of a line that are averaged, to lift it out of the noise and join its dashes
_MIN_LINE_LENGTH = 17  # pixels, unless the boxes are small; most grain and strokes are shorter
_MIN_LINE_DARKNESS = 0.008  # what a blurred hairline still has
_NOISE_MARGIN = 3  # times the usual unevenness of bare paper
_CREST_THRESHOLD = 0.75  # of a line's darkness; marking only its crest keeps a blurred line thin
_MAX_RINGING = 0.1  # of a line's darkness: JPEG and sharpening put echoes up to this dark beside it

_HALF_VOTE_DARKNESS = 0.04  # from this darkness on, a line is more than grain
_CROWDING_WINDOW = 25  # pixels each way
_CROWDED_SHARE = 0.25  # of that window, which text marks but ruling does not


def ink_darkness(levels: Levels, max_box_side: int) -> Levels:
    """Return the share of the paper's light that ink takes at each pixel of the grey levels `[H, W]`.

    A negative is inverted first. `max_box_side`, in pixels, sets the scale at which the paper's light is estimated.
    """
    if _is_negative(levels):
        levels = 255 - levels

    cell = max(1, max_box_side // _PAPER_CELLS)
    coarse = blur(np.asarray(Image.fromarray(levels).reduce(cell)))
    window = max(MAX_LINE_THICKNESS, max_box_side // 2) // cell
    coarse_paper = Image.fromarray(ndimage.grey_closing(coarse, window))
    paper = np.asarray(coarse_paper.resize(levels.shape[::-1], Image.Resampling.BILINEAR))

    if sampled_quantile(np.abs(np.diff(levels[::8])), 0.5) > _MAX_PIXEL_NOISE:
        levels = blur(levels)

    darkness = paper - levels
    darkness /= np.maximum(paper, _MIN_PAPER_LEVEL)
    darkness -= sampled_quantile(darkness, _PAPER_QUANTILE)
    return darkness


def _is_negative(levels: Levels) -> bool:
    """Return whether thin marks are lighter than what surrounds them."""
    half_size = np.asarray(Image.fromarray(levels).reduce(2))
    detail = half_size - ndimage.uniform_filter(half_size, MAX_LINE_THICKNESS)
    return bool((detail * detail * detail).sum() > 0)


def horizontal_ridges(darkness: Levels, max_box_side: int, drift: int = 1) -> Levels:
    """Return the darkness of the thin horizontal lines of `[H, W]` along their crests, and 0 elsewhere.

    Over the shortest line's length, a line may `drift` up or down by so many rows.
    """
    smooth = ndimage.uniform_filter1d(blur(darkness), _SMOOTHING_LENGTH, axis=1)
    ridges = smooth - ndimage.grey_opening(smooth, (max(MAX_LINE_THICKNESS, max_box_side // 5), 1))

    noise_floor = max(_MIN_LINE_DARKNESS, _NOISE_MARGIN * sampled_quantile(ridges, _PAPER_QUANTILE))
    ringing = _MAX_RINGING * ndimage.maximum_filter1d(ridges, MAX_LINE_THICKNESS, axis=0)
    is_crest = ridges > _CREST_THRESHOLD * ndimage.maximum_filter1d(ridges, 5, axis=0)
    is_crest &= ridges > np.maximum(noise_floor, ringing)
    ridges *= is_crest

    # An opening along the rows removes the ridges that are too short.
    thickened = ndimage.maximum_filter1d(ridges, 2 * drift + 1, axis=0)
    return np.minimum(ridges, ndimage.grey_opening(thickened, (1, min(_MIN_LINE_LENGTH, max_box_side // 2))))


def paper_noise(darkness: Levels, visible: Mask) -> float:
    """Return the standard deviation of bare paper in the `visible` part of `[H, W]`, smoothed as a line is."""
    rows = slice(None, None, max(1, darkness.size // (4 * _QUANTILE_SAMPLE_SIZE)))
    paper = ndimage.uniform_filter1d(darkness[rows], _SMOOTHING_LENGTH, axis=1)[visible[rows]]
    if not paper.size:
        return 0
    return sampled_quantile(paper, _PAPER_QUANTILE) - sampled_quantile(paper, _PAPER_QUANTILE / 4)


def line_votes(ridges: Levels) -> Levels:
    """Return each pixel's vote for being ruling, `[H, W]` from 0 to 1.

    Grain and running text count for little, and a faint line nearly as much as a bold one.
    """
    votes = ridges / (ridges + _HALF_VOTE_DARKNESS)
    crowding = np.square(ndimage.uniform_filter(votes, _CROWDING_WINDOW) / _CROWDED_SHARE)
    return votes / (1 + np.square(crowding))


def sampled_quantile(values: Levels, fraction: float) -> float:
    """Estimate a quantile of `values` from a fixed random sample.

    The sample is sorted, since partitioning is very slow on a clean scan, whose pixels are nearly all equal.
    """
    indices = np.random.default_rng(0).integers(values.size, size=min(values.size, _QUANTILE_SAMPLE_SIZE))
    sample = np.sort(values.flat[indices])
    return float(sample[int(fraction * len(sample))])
