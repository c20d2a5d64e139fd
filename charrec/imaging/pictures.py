"""This module decodes images in chunks, draws the canvases of the clean ones, and keeps the rest for binarisation.

It needs no torch, so that a worker process starts quickly.
"""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from itertools import islice
from pathlib import PurePath
from typing import NamedTuple

import numpy as np
from PIL import Image

from charrec.core.parallel import map_in_threads
from charrec.errors import CharrecError
from charrec.imaging.arrays import Grey
from charrec.imaging.binarize.clean import Original, find_clean_ink
from charrec.imaging.binarize.zoom import working_copy, working_copy_around
from charrec.imaging.canvas import CANVAS, Polarity, draw_ink, make_canvas
from charrec.imaging.io.files import SMALL_FILE, EncodedImage, quiet_decoders, stored_size
from charrec.imaging.io.images import ImageLike, to_grey

_LARGE_PICTURE_PIXELS = 2**16  # a picture of so many is reduced as soon as it is decoded
_MIN_SIDE = 12  # pixels: a smaller picture is enlarged, or its strokes would be taken for noise
_ENLARGEMENT = 4  # times
_MAX_THREADS = 4  # each may hold a whole photo


class Pictures(NamedTuple):
    """A `Pictures` holds a chunk of N decoded images."""

    canvases: Grey  # [N, 64, 64]; blank unless the picture is clean
    originals: list[Original | None]  # None if the image is unreadable
    errors: list[str | None]  # why it is unreadable


def read_pictures(
    images: Iterable[ImageLike], chunk_size: int = 256, ink: Polarity = "auto", threads: int = 1
) -> Iterator[Pictures]:
    """Decode `images`, and yield them in chunks of at most `chunk_size`. `threads` share the large files."""
    remaining = iter(images)
    while True:
        chunk = read_chunk(islice(remaining, chunk_size), ink, threads)
        if chunk.errors:
            yield chunk
        if len(chunk.errors) < chunk_size:
            return


def read_chunk(images: Iterable[ImageLike], ink: Polarity, threads: int = 1) -> Pictures:
    """Decode all of `images` as one chunk, and draw the canvas of each that is clean."""
    errors, small, large = _decode_all(images, ink, threads)

    canvases = np.zeros((len(errors), CANVAS, CANVAS), np.uint8)
    originals: list[Original | None] = [None] * len(errors)
    for row, (canvas, original) in large.items():
        canvases[row], originals[row] = canvas, original

    small_rows = list(small)
    for index, glyph in find_clean_ink(list(small.values()), ink):
        row = small_rows[index]
        originals[row] = Original(small[row], glyph is not None, ink)
        if glyph:
            draw_ink(glyph, canvases[row])
    return Pictures(canvases, originals, errors)


def _decode_all(
    images: Iterable[ImageLike], ink: Polarity, threads: int
) -> tuple[list[str | None], dict[int, Grey], dict[int, tuple[Grey, Original]]]:
    """Return each image's error, if any, and two mappings by row: the small pictures, and the large ones reduced.

    Small pictures wait for the fast path to test them together. A large one becomes a canvas and an `Original` at
    once, so that few are in memory.
    """
    errors: list[str | None] = []
    small: dict[int, Grey] = {}
    large: dict[int, tuple[Grey, Original]] = {}

    def read(row: int, image: ImageLike) -> None:
        try:
            grey = to_grey(image)
        except CharrecError as error:
            errors[row] = str(error)
            return
        if grey.size < _LARGE_PICTURE_PIXELS:
            small[row] = grey if max(grey.shape) >= _MIN_SIDE else _enlarge(grey)
        else:
            large[row] = _reduce(grey, ink)

    def large_files(contexts: ExitStack) -> Iterator[tuple[int, ImageLike]]:
        """Yield the files that are worth a thread, and read the other images on the way."""
        for row, image in enumerate(images):
            errors.append(None)
            if row == 1:  # entering it once for the chunk is cheaper than once for each image
                contexts.enter_context(quiet_decoders())

            # A small file's time goes on Python, which holds the GIL.
            if threads > 1 and isinstance(image, str | PurePath | EncodedImage) and stored_size(image) >= SMALL_FILE:
                yield row, image
            else:
                read(row, image)

    workers = min(threads, _MAX_THREADS)
    with ExitStack() as contexts:
        list(map_in_threads(lambda file: read(*file), large_files(contexts), workers, lookahead=workers))
    return errors, small, large


def _enlarge(grey: Grey) -> Grey:
    """Return a bilinear enlargement of a tiny picture `[H, W]`."""
    size = _ENLARGEMENT * grey.shape[1], _ENLARGEMENT * len(grey)
    return np.asarray(Image.fromarray(grey).resize(size, Image.Resampling.BILINEAR))


def _reduce(grey: Grey, ink: Polarity) -> tuple[Grey, Original]:
    """Return a large picture's canvas, which is blank unless it is clean, and its working copy as an `Original`."""
    ((_, glyph),) = find_clean_ink([grey], ink)
    reduced = working_copy(grey, ink) if glyph is None else working_copy_around(grey, glyph.box)
    return make_canvas(glyph), Original(reduced, glyph is not None, ink)
