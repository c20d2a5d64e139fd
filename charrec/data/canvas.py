"""The one form in which pictures reach a recogniser: the ink alone, cropped and centred on a small square."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import numpy as np
import torch
from torch import Tensor

from charrec.data.images import ImageLike, to_grey
from charrec.data.ink import find_ink
from charrec.data.tones import Grey
from charrec.errors import CharrecError
from charrec.resample import even_edges, extent, resample

CANVAS = 64
_GLYPH = 60  # the ink's longer side; the rest keeps its soft edges
_PIXELS_PER_CHUNK = 2**20


def read_canvases(images: Iterable[ImageLike], chunk_size: int = 256) -> Iterator[tuple[Tensor, list[str | None]]]:
    """Canvases `[at most chunk_size, 64, 64]`, and for each None or why it is unreadable (and left blank)."""
    remaining = iter(images)
    while chunk := list(islice(remaining, chunk_size)):
        greys, errors = zip(*map(_decode, chunk), strict=True)
        yield to_canvases(greys), list(errors)


def to_canvases(greys: Sequence[Grey] | Grey) -> Tensor:
    """Grey pictures, each `[H, W]` of any size and polarity, to uint8 `[N, 64, 64]`. A blank one is all zero."""
    canvases = torch.zeros(len(greys), CANVAS, CANVAS, dtype=torch.uint8)
    rows_by_shape = defaultdict(list)
    for row, grey in enumerate(greys):
        rows_by_shape[grey.shape].append(row)
    for (height, width), rows in rows_by_shape.items():
        size = max(1, min(256, _PIXELS_PER_CHUNK // (height * width)))
        for first in range(0, len(rows), size):
            chunk = rows[first : first + size]
            canvases[chunk] = center_ink(find_ink(torch.from_numpy(np.stack([greys[row] for row in chunk]))))
    return canvases


def center_ink(ink: Tensor) -> Tensor:
    """Clean ink `[N, H, W]`, from 0 to 1, to canvases: uint8 `[N, 64, 64]`. The aspect ratio is kept."""
    (y, height), (x, width) = extent(ink.amax(2) > 0.25), extent(ink.amax(1) > 0.25)
    span = height.maximum(width) * (CANVAS / _GLYPH)
    return resample(ink, even_edges(y, span, CANVAS), even_edges(x, span, CANVAS)).mul_(255).round_().byte()


def _decode(image: ImageLike) -> tuple[Grey, str | None]:
    try:
        return to_grey(image), None
    except CharrecError as error:
        return np.zeros((1, 1), np.uint8), str(error)
