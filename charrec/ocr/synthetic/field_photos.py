"""This module photographs a field, and samples its crop as `--line` does, from a view that is about right.

A few views are far off, and teach the network to read nothing there.
"""

from random import Random
from typing import NamedTuple

import numpy as np
from PIL import Image

from charrec.imaging.arrays import Grey, Levels
from charrec.ocr.recognition.crops import View
from charrec.ocr.recognition.strip import Boxes, Places
from charrec.ocr.synthetic.degradation import photograph, smooth_noise
from charrec.ocr.synthetic.fonts import EM
from charrec.ocr.synthetic.lines import LineSample

_MIN_VIEW_HEIGHT = 3  # pixels
_PAPER_TONE = 200  # of a crop, which leaves room for what is lighter


class Field(NamedTuple):
    """A `Field` is text among its surroundings, as it looks from straight ahead."""

    ink: Levels  # [H, W]: 0 is the background and 1 the text, so an outline that is lighter still is negative
    characters: list[str]
    boxes: Boxes

    @property
    def box(self) -> tuple[int, int, int, int]:
        """Return the left, the top, the right and the bottom of all the text."""
        left, top = self.boxes[:, :2].min(0).astype(int).tolist()
        right, bottom = self.boxes[:, 2:].max(0).astype(int).tolist()
        return left, top, right, bottom


class Shot(NamedTuple):
    """A `Shot` says how a field is photographed and cut out. Margins are in heights of the text."""

    side_margins: tuple[float, float]  # the least and the most, on the left and on the right
    vertical_margins: tuple[float, float]
    stretch: float = 1
    perspective: float = 0  # the standard deviation of each corner's shift, in heights of the text
    min_text_height: float = 11  # pixels
    threshold_probability: float = 0


def crop_of_photo(field: Field, shot: Shot, max_width: int, random: Random) -> LineSample:
    """Return the crop of a photo of `field`. It is empty if it would be more than `max_width` columns wide."""
    grey, corners = _photograph(field, shot, random)
    is_far_off = random.random() < 0.04
    view = _random_view(grey, corners, is_far_off, random)
    if view.width > max_width:
        return LineSample.empty()

    crop = (_PAPER_TONE * (1 - view.darkness() / 255)).clip(0, 255).astype(np.uint8)
    if is_far_off:
        return LineSample(crop, [], np.zeros((0, 4), np.float32))

    places = view.to_crop(corners)
    boxes = np.stack([places.real.min(1), places.imag.min(1), places.real.max(1), places.imag.max(1)], 1)
    return LineSample(crop, field.characters, boxes.astype(np.float32))


def _photograph(field: Field, shot: Shot, random: Random) -> tuple[Grey, Places]:
    """Return a picture of `field`, dark on light, and the four corners `[N, 4]` of each character in it."""
    left, top, right, bottom = map(float, field.box)
    height = max(bottom - top, 0.45 * EM)
    left, right = (x + sign * height * random.uniform(*shot.side_margins) for x, sign in ((left, -1), (right, 1)))
    top, bottom = (y + sign * height * random.uniform(*shot.vertical_margins) for y, sign in ((top, -1), (bottom, 1)))

    # The picture shows a parallelogram round that box. It leans and rises, as from a camera that is held askew.
    rise = random.gauss(0, 3 * shot.perspective) * height
    lean = random.gauss(0, 1.2 * shot.perspective) * (bottom - top)
    across = complex(max(right - left, 2) + abs(lean), rise)
    down = complex(lean, max(bottom - top, 2) + abs(rise))
    origin = complex(left + right, top + bottom) / 2 - (across + down) / 2

    width, rows = max(2, round(across.real * shot.stretch)), round(down.imag)
    matrix = np.array([[across.real / width, down.real / rows], [across.imag / width, down.imag / rows]])
    affine = *matrix[0], origin.real, *matrix[1], origin.imag
    picture = Image.fromarray(field.ink.astype(np.float32))
    picture = picture.transform((width, rows), Image.Transform.AFFINE, affine, Image.Resampling.BILINEAR)

    scale = min(1, random.choice([1, random.uniform(shot.min_text_height, 34) / height]))
    size = max(2, round(width * scale)), max(2, round(rows * scale))
    grey = _expose(np.asarray(picture.resize(size, Image.Resampling.BILINEAR)), height * scale, shot, random)

    corners = field.boxes[:, [[0, 1], [2, 1], [2, 3], [0, 3]]] - (origin.real, origin.imag)
    corners = corners @ np.linalg.inv(matrix).T * (size[0] / width, size[1] / rows)
    return grey, corners[..., 0] + 1j * corners[..., 1]


def _expose(ink: Levels, text_height: float, shot: Shot, random: Random) -> Grey:
    """Return `ink` as grey levels: under uneven light, and blurred and noisy or else thresholded."""
    if random.random() < shot.threshold_probability and text_height > 16:
        noisy = ink + random.uniform(0, 0.1) * smooth_noise(ink.shape, random.choice([1, 2, 3]), random)
        return np.where(noisy > random.uniform(0.3, 0.5), 0, 255).astype(np.uint8)

    lightest = min(0, float(ink.min()))
    ink = (ink - lightest) / (1 - lightest)
    if random.random() < 0.35:  # a shadow, whose edge may be sharp
        shade = np.tanh(random.choice([1, 6]) * smooth_noise(ink.shape, random.choice([48, 128]), random))
        ink = 1 - (1 - ink) * (1 - random.uniform(0.05, 0.25) * (1 + shade))
    return photograph(ink * random.choice([1, 1, random.uniform(0.35, 1)]), 1.6 * text_height, random)


def _random_view(grey: Grey, corners: Places, is_far_off: bool, random: Random) -> View:
    """Return a view of the characters that have these `corners` `[N, 4]`, with the errors that a guess has."""
    centres = corners.mean(1)
    slope = 0.0
    if len(centres) > 2 and random.random() < 0.4:
        slope = float(np.polyfit(centres.real, centres.imag, 1)[0])

    rows = corners.imag - slope * corners.real
    top, bottom = float(rows.min()), float(rows.max())
    height = max(bottom - top, 6) * random.triangular(0.85, 1.4, 1.03)
    middle = (top + bottom) / 2 + random.gauss(0, 0.06) * height
    if is_far_off:
        height, middle = random.choice(
            [(height * random.uniform(0.25, 0.38), middle), (height, middle + random.choice([-1, 1]) * 0.85 * height)]
        )

    width = grey.shape[1]
    height = max(height, _MIN_VIEW_HEIGHT)
    return View(grey, complex(0, middle), complex(width, middle + slope * width), height, is_dark=True)
