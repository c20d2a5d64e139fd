"""Taking a red seal off black print. Red print that lies beside black print is left as it is."""

from collections.abc import Iterator

import numpy as np
from PIL import Image, ImageChops
from scipy import ndimage

from charrec.imaging.levels import DIAGONALS_TOO, grow

_SURVEY_PIXELS = 500_000  # seals are looked for on a copy of about so many
_RED, _BLACK = 45, 140  # levels: by which red ink's red exceeds its other colours, and that black ink's stays under
_SMALLEST = 30  # pixels across, on that copy
_MOST_OBLONG, _MOST_FILLED = 2.5, 0.6  # a seal is about as tall as it is wide, and mostly hollow
_LEAST_CROSSING = 0.06  # of its ink touches black ink
# More black round it is a dark ground; and where more of the black lies by the red, it is an outline or a shadow.
_MOST_BLACK, _MOST_BY_RED = 0.35, 0.7


def without_seals(picture: Image.Image) -> Image.Image:
    """Where there is one, the picture is as it looks through a red filter."""
    if picture.mode in ("P", "CMYK", "YCbCr"):
        picture = picture.convert("RGBA" if picture.has_transparency_data else "RGB")
    if picture.mode not in ("RGB", "RGBA"):
        return picture

    factor = max(1, round((picture.width * picture.height / _SURVEY_PIXELS) ** 0.5))
    cleaned = picture
    for rows, columns in _seals(picture.reduce(factor)):
        box = factor * columns.start, factor * rows.start, factor * columns.stop, factor * rows.stop
        cleaned = picture.copy() if cleaned is picture else cleaned
        cleaned.paste(_filtered(picture.crop(box)), box)
    return cleaned


def _seals(picture: Image.Image) -> Iterator[tuple[slice, slice]]:
    red, green, blue = picture.split()[:3]
    is_red = np.asarray(ImageChops.subtract(red, ImageChops.lighter(green, blue))) > _RED
    if not is_red.any():
        return

    is_black = (np.asarray(red) < _BLACK) & ~is_red
    by_black, by_red = grow(is_black), grow(grow(grow(is_red)))
    labels, _ = ndimage.label(grow(is_red) | (by_black & by_red), DIAGONALS_TOO)
    for number, region in enumerate(ndimage.find_objects(labels), 1):
        shorter, longer = sorted(labels[region].shape)
        if shorter < _SMALLEST or longer > _MOST_OBLONG * shorter:
            continue

        ink, black = is_red[region] & (labels[region] == number), is_black[region]
        crosses_black = ink.mean() < _MOST_FILLED and by_black[region][ink].mean() > _LEAST_CROSSING
        if crosses_black and 0 < black.mean() < _MOST_BLACK and by_red[region][black].mean() < _MOST_BY_RED:
            yield region


def _filtered(picture: Image.Image) -> Image.Image:
    """Each pixel keeps its red alone, which is raised as far as red ink lowers it."""
    red, green, blue, *alpha = picture.split()
    redness = ImageChops.subtract(red, ImageChops.lighter(green, blue))
    paper = int(np.quantile(np.asarray(red), 0.7))
    tones = ImageChops.add(red, redness.point(lambda level: level // 2)).point(lambda level: min(level, paper))
    return Image.merge(picture.mode, [tones, tones, tones, *alpha])
