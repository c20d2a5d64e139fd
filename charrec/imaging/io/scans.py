"""This module opens a picture for `read`: it finds its resolution, squares its pixels, and removes red seals."""

import math
from collections.abc import Iterator
from contextlib import nullcontext
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageChops
from scipy import ndimage

from charrec.errors import error_prefix
from charrec.imaging.arrays import EIGHT_CONNECTED, Grey, dilate
from charrec.imaging.io.files import MAX_PIXELS, is_file
from charrec.imaging.io.images import ImageLike, to_picture
from charrec.imaging.io.tones import picture_to_grey

_MIN_DPI, _MAX_DPI = 20, 20_000  # a file that gives any other resolution does not know its own
_CAMERA_DPI = (72, 72)  # what cameras write in EXIF, and what Pillow gives if they write nothing
# Pixels are made square only if their longer side over their shorter lies between these.
_MIN_PIXEL_ASPECT, _MAX_PIXEL_ASPECT = 1.1, 4.5

_PREVIEW_PIXELS = 500_000  # seals are looked for on a copy of about so many
_MIN_REDNESS = 45  # levels by which red ink's red channel exceeds its others
_MAX_BLACK_LEVEL = 140  # black ink's red channel stays under this
_MIN_SEAL_SIDE = 30  # pixels, on that copy
_MAX_SEAL_ASPECT = 2.5  # a seal is about as tall as it is wide
_MAX_SEAL_FILL = 0.6  # of its box, since it is mostly hollow
_MIN_RED_NEAR_BLACK = 0.06  # of a seal's ink touches black ink
_MAX_BLACK_FILL = 0.35  # of its box: more black is a dark background
_MAX_BLACK_NEAR_RED = 0.7  # of the black: if more lies by the red, it is an outline or a shadow


class Scan(NamedTuple):
    """A `Scan` holds a picture that is ready for `read`."""

    picture: Image.Image  # as it was decoded
    grey: Grey  # [H, W], with square pixels
    resolution: tuple[float, float] | None  # dots per inch, horizontally and vertically

    @property
    def size(self) -> tuple[int, int]:
        """Return the picture's own width and height, which those of `grey` may exceed."""
        return self.picture.size

    @property
    def scale(self) -> tuple[float, float]:
        """Return the picture's own pixels to each of `grey`'s, horizontally and vertically."""
        return self.size[0] / self.grey.shape[1], self.size[1] / len(self.grey)


def open_scan(image: ImageLike) -> Scan:
    """Decode any image to grey levels with square pixels and without red seals, and find its resolution."""
    picture = to_picture(image)
    with error_prefix(image) if is_file(image) else nullcontext():
        grey = picture_to_grey(remove_seals(picture))

    resolution = None if _is_from_camera(picture) else _stated_resolution(picture, "dpi")
    proportions = resolution or _stated_resolution(picture, "resolution")  # of a TIFF that gives no unit
    if proportions:
        grey = _make_pixels_square(grey, *proportions)
    return Scan(picture, grey, resolution)


def remove_seals(picture: Image.Image) -> Image.Image:
    """Remove red seals that are stamped over black print, by showing their boxes as through a red filter.

    Red print that lies beside black print is left as it is.
    """
    if picture.mode in ("P", "CMYK", "YCbCr"):
        picture = picture.convert("RGBA" if picture.has_transparency_data else "RGB")
    if picture.mode not in ("RGB", "RGBA"):
        return picture

    factor = max(1, round((picture.width * picture.height / _PREVIEW_PIXELS) ** 0.5))
    cleaned = picture
    for rows, columns in _find_seals(picture.reduce(factor)):
        box = factor * columns.start, factor * rows.start, factor * columns.stop, factor * rows.stop
        cleaned = picture.copy() if cleaned is picture else cleaned
        cleaned.paste(_apply_red_filter(picture.crop(box)), box)
    return cleaned


def _is_from_camera(picture: Image.Image) -> bool:
    """Return whether the picture has a camera's default resolution, which means nothing."""
    return "exif" in picture.info and picture.info.get("dpi") == _CAMERA_DPI and not picture.info.get("jfif_unit")


def _stated_resolution(picture: Image.Image, key: str) -> tuple[float, float] | None:
    """Return the horizontal and vertical resolution in `picture.info[key]`, or None if it is missing or implausible."""
    try:
        horizontal, vertical = (round(float(each), 1) for each in picture.info[key])
    except (LookupError, TypeError, ValueError, ArithmeticError):
        return None
    is_plausible = all(_MIN_DPI <= each <= _MAX_DPI for each in (horizontal, vertical))
    return (horizontal, vertical) if is_plausible else None


def _make_pixels_square(grey: Grey, horizontal: float, vertical: float) -> Grey:
    """Stretch `grey` `[H, W]` to the finer of its two resolutions. A fax has half as many rows to the inch."""
    finer, coarser = max(horizontal, vertical), min(horizontal, vertical)
    size = round(grey.shape[1] * finer / horizontal), round(len(grey) * finer / vertical)
    if not _MIN_PIXEL_ASPECT < finer / coarser < _MAX_PIXEL_ASPECT or math.prod(size) > MAX_PIXELS:
        return grey
    return np.asarray(Image.fromarray(grey).resize(size, Image.Resampling.BICUBIC))


def _find_seals(picture: Image.Image) -> Iterator[tuple[slice, slice]]:
    """Yield the rows and columns of each seal: a large, hollow red component that crosses black print."""
    red, green, blue = picture.split()[:3]
    is_red = np.asarray(ImageChops.subtract(red, ImageChops.lighter(green, blue))) > _MIN_REDNESS
    if not is_red.any():
        return

    is_black = (np.asarray(red) < _MAX_BLACK_LEVEL) & ~is_red
    near_black = dilate(is_black)
    near_red = dilate(dilate(dilate(is_red)))
    labels, _ = ndimage.label(dilate(is_red) | (near_black & near_red), EIGHT_CONNECTED)

    for label, region in enumerate(ndimage.find_objects(labels), 1):
        shorter, longer = sorted(labels[region].shape)
        if shorter < _MIN_SEAL_SIDE or longer > _MAX_SEAL_ASPECT * shorter:
            continue

        ink = is_red[region] & (labels[region] == label)
        black = is_black[region]
        crosses_black = ink.mean() < _MAX_SEAL_FILL and near_black[region][ink].mean() > _MIN_RED_NEAR_BLACK
        if not crosses_black:
            continue
        if 0 < black.mean() < _MAX_BLACK_FILL and near_red[region][black].mean() < _MAX_BLACK_NEAR_RED:
            yield region


def _apply_red_filter(picture: Image.Image) -> Image.Image:
    """Replace each pixel by its red channel, raised by as much as red ink lowers it, up to the paper's tone."""
    red, green, blue, *alpha = picture.split()
    redness = ImageChops.subtract(red, ImageChops.lighter(green, blue))
    paper = int(np.quantile(np.asarray(red), 0.7))
    tones = ImageChops.add(red, redness.point(lambda level: level // 2)).point(lambda level: min(level, paper))
    return Image.merge(picture.mode, [tones, tones, tones, *alpha])
