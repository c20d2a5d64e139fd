"""What is printed on a page, whatever the light: the depth of its ink, and which of that may be ruling."""

import numpy as np
from PIL import Image
from scipy import ndimage

from charrec.imaging.levels import Levels, Mask, blur, quantile

_NOISY = 3  # grey levels of grain above which the whole page is smoothed
_DARKEST_PAPER = 32  # darker ground is not paper, and dividing by it would only raise its noise
_PAPER_CELLS = 12  # along a box; light changes slowly, so the paper is estimated this coarsely
_ALONG = 9  # pixels of a line that are averaged, to lift it out of the noise and join its dashes
_THICKEST_LINE = 15  # pixels, unless the boxes are large
_FAINTEST_LINE = 0.008  # the share of the paper's light that a blurred hairline still takes
_NOISE_MARGIN = 3  # times the usual unevenness of bare paper
_CREST = 0.75  # of a line's depth; marking only its crest keeps a blurred line thin
_ECHO = 0.1  # JPEG and sharpening put echoes up to this deep beside a line


def ink_depth(levels: Levels, room: int) -> Levels:
    """The share of the paper's light that ink takes at each pixel of `[H, W]`, for boxes of at most `room` pixels."""
    calm = blur(levels)
    cell = max(1, room // (2 * _PAPER_CELLS))
    coarse = np.asarray(Image.fromarray(calm).reduce(cell))
    window = max(_THICKEST_LINE, room // 2) // cell
    detail = (
        coarse - ndimage.median_filter(coarse[::2, ::2], 7).repeat(2, 0).repeat(2, 1)[tuple(map(slice, coarse.shape))]
    )
    if (detail * detail * detail).sum() > 0:  # thin marks are lighter than what surrounds them
        levels, calm, coarse = 255 - levels, 255 - calm, 255 - coarse
    if quantile(np.abs(levels[::3, ::3] - calm[::3, ::3]), 0.5) > _NOISY:
        levels = calm
    closed = Image.fromarray(ndimage.grey_closing(coarse, window))
    paper = np.asarray(closed.resize(levels.shape[::-1], Image.Resampling.BILINEAR))
    depth = (paper - levels) / np.maximum(paper, _DARKEST_PAPER)
    return depth - quantile(depth[::3, ::3], 0.4)


def level_marks(depth: Levels, room: int) -> Mask:
    """The crests of the thin, nearly level lines of `[H, W]`. A faint line counts as much as a bold one."""
    smooth = ndimage.uniform_filter1d(blur(depth), _ALONG, axis=1)
    ridges = smooth - ndimage.grey_opening(smooth, (max(_THICKEST_LINE, room // 5), 1))
    floor = max(_FAINTEST_LINE, _NOISE_MARGIN * quantile(ridges[::3, ::3], 0.45))
    crest = ridges > _CREST * ndimage.maximum_filter1d(ridges, 5, axis=0)
    return crest & (ridges > np.maximum(floor, _ECHO * ndimage.maximum_filter1d(ridges, _THICKEST_LINE, axis=0)))
