"""This module evens out the tones of paper and ink along a strip, without thresholding anything away."""

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from charrec.imaging.arrays import Levels
from charrec.models.line_recognizer import CROP_HEIGHT
from charrec.ocr.recognition.strip import Strip

_PAPER_WINDOW, _INK_WINDOW = 1.5, 2  # crop heights over which the tones of paper and of ink are taken to be steady
_ROWS_PER_GROUP = 4  # of so many evenly spaced rows of a column, at least one is in a margin, and so is bare paper

# A paler stretch than either of these is not darkened further, since it may be bare paper.
_MIN_RELATIVE_CONTRAST = 0.4  # of the line's strongest ink
_MIN_CONTRAST = 24  # grey levels

_PAPER_QUANTILE, _INK_QUANTILE = 0.33, 0.97  # of a crop's darkness


def normalize_strip(strip: Strip, darkness: Tensor) -> Tensor:
    """Rescale the `darkness` of `strip`, at any zoom, so that paper is about 0 and the nearby ink is 1. Gaps are 0."""
    crops, is_inside = map(strip.upload, strip.column_crops(len(darkness) / CROP_HEIGHT))
    return _normalize(darkness, crops, is_inside, len(strip.widths))


def normalize_crop(darkness: Levels) -> Levels:
    """Rescale the `darkness` `[H, W]` of one crop on the host, as it would be rescaled in a strip."""
    width = darkness.shape[1]
    return _normalize(torch.from_numpy(darkness), torch.zeros(width, dtype=torch.long), torch.ones(width), 1).numpy()


def ink_contrasts(strip: Strip, darkness: Tensor) -> Levels:
    """Return the grey levels `[C]` between each crop's ink and its paper."""
    tones = np.sort(strip.sample(darkness).numpy(force=True), 1)
    return tones[:, int(_INK_QUANTILE * tones.shape[1])] - tones[:, int(_PAPER_QUANTILE * tones.shape[1])]


def _normalize(darkness: Tensor, crops: Tensor, is_inside: Tensor, crop_count: int) -> Tensor:
    """Rescale `darkness` `[H, W]`, given each column's crop `[W]`, and 1 or 0 `[W]` for whether it is inside that."""
    height = len(darkness)

    def moving_mean(values: Tensor, window: int) -> Tensor:
        sums, counts = _windows(torch.stack([values * is_inside, is_inside]), window).sum(-1)
        return sums / counts.clamp(min=1)

    paper = darkness.unflatten(0, (_ROWS_PER_GROUP, -1)).amin(0).mean(0)
    paper = moving_mean(paper, int(_PAPER_WINDOW * height))

    ink = (darkness.amax(0) - paper) * is_inside
    strongest = ink.new_zeros(crop_count).scatter_reduce(0, crops, ink, "amax")
    floors = (_MIN_RELATIVE_CONTRAST * strongest).clamp(min=_MIN_CONTRAST).index_select(0, crops)
    ink = torch.maximum(_windows(ink, _INK_WINDOW * height).amax(-1), floors)

    gains = is_inside / moving_mean(ink, height).clamp(min=1)
    return torch.addcmul(-paper * gains, darkness, gains).clamp_(-1, 1)


def _windows(values: Tensor, size: int) -> Tensor:
    """Return the window `[..., W, size]` round each of `values` `[..., W]`, with zeros beyond the ends."""
    return pad(values, (size // 2, size - size // 2 - 1)).unfold(-1, size, 1)
