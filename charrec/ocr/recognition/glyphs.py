"""This module cuts decoded characters out of their strip, each alone and upright, for the character classifier."""

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import max_pool1d, pad

from charrec.imaging.arrays import Integers, Levels, Mask
from charrec.models.line_recognizer import CROP_HEIGHT, STRIDE
from charrec.ocr.recognition.contrast import normalize_strip
from charrec.ocr.recognition.ctc import DecodedCharacters
from charrec.ocr.recognition.even_spacing import boxes_on_grid
from charrec.ocr.recognition.scenes import erase_scenes
from charrec.ocr.recognition.strip import Strip

_ZOOM = 1.5  # of the strip: classifying a dense Hanzi needs more pixels than locating it does
_GLYPH_SIZE = round(_ZOOM * CROP_HEIGHT)
_SIDE_MARGIN = 5  # pixels beside a box, for its error and for soft edges, unless a neighbour is nearer
_VERTICAL_MARGIN = 2  # likewise above and below it, where there may be an underline
_NOISE_FLOOR = 0.1  # of full ink: fainter is noise or JPEG's ripples, which gradient features would make much of
_MIN_PEAK_INK = 0.5  # of full ink: a paler character is not darkened further

_BLOCK_WIDTH = round(_ZOOM * STRIDE)
_MIN_RULE_BLOCKS = 13  # about 2.5 times the text's height: a longer stroke is an underline. A Chinese dash is two.


def glyph_levels(strip: Strip) -> Tensor:
    """Return the ink levels `[48, 1.5 * W]` of `strip`, at the zoom at which its characters are cut out."""
    return normalize_strip(strip, strip.darkness(_ZOOM))


def without_scenes(strip: Strip, levels: Tensor, crops: Integers, threshold: float) -> Tensor:
    """Return the `glyph_levels` of these `crops` of `strip` with the scene behind their text erased, by the host."""
    starts, stops = (each[crops].tolist() for each in strip.spans(_ZOOM))
    return strip.upload(erase_scenes(levels.numpy(force=True), map(slice, starts, stops), threshold))


def cut_glyphs(strip: Strip, levels: Tensor, characters: DecodedCharacters, is_wanted: Mask) -> Tensor:
    """Return the ink `[n, 48, 48]` of the n `characters` that `is_wanted` `[N]` marks, as bytes on the device.

    `levels` are the strip's `glyph_levels`.
    """
    levels = _remove_horizontal_rules(levels)

    left, top, right, bottom = boxes_on_grid(characters).T * _ZOOM
    borders = np.where(np.diff(characters.crops), np.nan, (right[:-1] + left[1:]) / 2)  # halfway between neighbours
    left = np.fmax(left - _SIDE_MARGIN, np.append(np.nan, borders))[is_wanted]
    right = np.fmin(right + _SIDE_MARGIN, np.append(borders, np.nan))[is_wanted]
    top, bottom = top[is_wanted] - _VERTICAL_MARGIN, bottom[is_wanted] + _VERTICAL_MARGIN

    # Take a square window round each character, and erase what lies outside its box.
    crops = characters.crops[is_wanted]
    crop_starts, crop_stops = (each[crops] for each in strip.spans(_ZOOM))
    starts = np.rint((left + right - _GLYPH_SIZE) / 2).astype(np.intp).clip(-_GLYPH_SIZE, crop_stops - crop_starts)
    all_windows = pad(levels, (_GLYPH_SIZE, 0)).unfold(1, _GLYPH_SIZE, 1).transpose(0, 1)
    windows = all_windows[strip.upload(crop_starts + starts + _GLYPH_SIZE)].contiguous()
    windows *= strip.upload(_pixel_coverage(left - starts, right - starts))[:, None]
    windows *= strip.upload(_pixel_coverage(top, bottom))[:, :, None]

    # Stretch the levels, so that the noise floor becomes 0 and each character's peak 255.
    windows *= 255 / (1 - _NOISE_FLOOR) / windows.amax((1, 2), keepdim=True).clamp(min=_MIN_PEAK_INK)
    glyphs = windows.sub_(255 * _NOISE_FLOOR / (1 - _NOISE_FLOOR)).clamp_(0, 255).byte()

    is_vertical = strip.is_vertical[crops]
    if is_vertical.any():
        glyphs = torch.where(strip.upload(is_vertical)[:, None, None] > 0, glyphs.rot90(-1, (1, 2)), glyphs)
    return glyphs


def _remove_horizontal_rules(levels: Tensor) -> Tensor:
    """Subtract long level strokes, such as underlines, from `levels` `[H, W]`, by an opening over blocks of columns."""
    blocks = -max_pool1d(-levels, _BLOCK_WIDTH)
    eroded = -max_pool1d(pad(-blocks, [_MIN_RULE_BLOCKS // 2] * 2), _MIN_RULE_BLOCKS, 1)

    # The rule is dilated by one block more each way, since its ends fill only parts of blocks.
    rules = max_pool1d(eroded.clamp_(min=0), _MIN_RULE_BLOCKS + 2, 1, _MIN_RULE_BLOCKS // 2 + 1)
    return (levels.unflatten(1, (-1, _BLOCK_WIDTH)) - rules[:, :, None]).flatten(1)


def _pixel_coverage(starts: np.ndarray, stops: np.ndarray) -> Levels:
    """Return the share `[N, 48]` of each pixel along a window that lies from `starts` to `stops` `[N]`."""
    pixels = np.arange(_GLYPH_SIZE)
    return np.minimum(pixels + 1 - starts[:, None], stops[:, None] - pixels).clip(0, 1).astype(np.float32)
