"""A picture as `read` takes it: with its resolution, with square pixels, and without its red seals."""

import math
from contextlib import nullcontext
from typing import NamedTuple

import numpy as np
from PIL import Image

from charrec.errors import error_prefix
from charrec.imaging.files import MAX_PIXELS, is_file
from charrec.imaging.images import ImageLike, to_picture
from charrec.imaging.seals import without_seals
from charrec.imaging.tones import Grey, picture_to_grey

_RESOLUTIONS = (20, 20_000)  # dots per inch: a file that gives any other does not know its own
_CAMERA = (72, 72)  # what cameras write in EXIF, and what Pillow gives if they write nothing
_SQUARE_ENOUGH, _MOST_OBLONG = 1.1, 4.5  # times as tall as a pixel is wide, or the reverse


class Scan(NamedTuple):
    grey: Grey
    size: tuple[int, int]  # the picture's own width and height, which those of `grey` may exceed
    resolution: tuple[float, float] | None  # dots per inch, across and down

    @property
    def scale(self) -> tuple[float, float]:
        """The picture's pixels to each of `grey`'s, across and down."""
        return self.size[0] / self.grey.shape[1], self.size[1] / len(self.grey)


def open_scan(image: ImageLike) -> Scan:
    picture = to_picture(image)
    with error_prefix(image) if is_file(image) else nullcontext():
        grey = picture_to_grey(without_seals(picture))

    resolution = None if _is_from_camera(picture) else _pair_in(picture, "dpi")
    proportions = resolution or _pair_in(picture, "resolution")  # of a TIFF that gives no unit
    return Scan(_with_square_pixels(grey, *proportions) if proportions else grey, picture.size, resolution)


def _is_from_camera(picture: Image.Image) -> bool:
    """Its resolution then means nothing."""
    return "exif" in picture.info and picture.info.get("dpi") == _CAMERA and not picture.info.get("jfif_unit")


def _pair_in(picture: Image.Image, key: str) -> tuple[float, float] | None:
    try:
        across, down = (round(float(each), 1) for each in picture.info[key])
    except (LookupError, TypeError, ValueError, ArithmeticError):
        return None
    return (across, down) if all(_RESOLUTIONS[0] <= each <= _RESOLUTIONS[1] for each in (across, down)) else None


def _with_square_pixels(grey: Grey, across: float, down: float) -> Grey:
    """A fax has about half as many rows to the inch as it has columns."""
    finest = max(across, down)
    size = round(grey.shape[1] * finest / across), round(len(grey) * finest / down)
    if not _SQUARE_ENOUGH < finest / min(across, down) < _MOST_OBLONG or math.prod(size) > MAX_PIXELS:
        return grey
    return np.asarray(Image.fromarray(grey).resize(size, Image.Resampling.BICUBIC))
