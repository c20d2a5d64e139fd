"""From images to what a recogniser starts with: the canvases of the spotless ones, and the rest as they are.

It needs no torch, so that a helper process is soon ready.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from itertools import islice
from pathlib import PurePath
from typing import NamedTuple

import numpy as np
from PIL import Image

from charrec.errors import CharrecError
from charrec.imaging.canvas import CANVAS, draw, drawn
from charrec.imaging.files import SMALL_FILE, EncodedImage, stored_size
from charrec.imaging.images import ImageLike, to_grey
from charrec.imaging.ink import Polarity
from charrec.imaging.quiet import quiet_decoders
from charrec.imaging.spotless import spotless_ink
from charrec.imaging.tones import Grey
from charrec.imaging.zooming import close_up, working_copy

_LARGE = 2**16  # pixels
_TINY, _ENLARGING = 12, 4  # a side, and times: the strokes of a smaller picture would be taken for its grain
_ROOM = 0.08  # of a picture's side
_MOST_THREADS = 4  # each may hold a whole photo


class Original(NamedTuple):
    """What is kept of a picture, so that its ink can be read in other ways."""

    grey: Grey
    spotless: bool  # whether it is plainly a glyph on clean paper, and so has a canvas already
    ink: Polarity  # as the user gave it

    @property
    def is_dark(self) -> bool:
        """Whether the ink of a spotless picture is darker than its paper."""
        if self.ink != "auto":
            return self.ink == "dark"
        paper = self.grey.item(0)
        return paper == 255 or (paper > 0 and paper > int(self.grey.min()))

    @property
    def is_roomy(self) -> bool:
        """Whether bare paper lies all round the ink, so that no neighbour or box's edge can be part of it."""
        rows, columns = (1 + int(_ROOM * side) for side in self.grey.shape)
        inner = self.grey[rows:-rows, columns:-columns]
        return np.count_nonzero(self.grey != self.grey[0, 0]) == np.count_nonzero(inner != self.grey[0, 0])


class Reading(NamedTuple):
    """One way to read the ink of a doubtful training picture."""

    dark: bool
    cost: float
    canvas: Grey  # [64, 64]


class Pictures(NamedTuple):
    canvases: Grey  # [N, 64, 64]; blank unless the picture is spotless
    originals: list[Original | None]  # None if it is unreadable...
    errors: list[str | None]  # ...and then why


def read_pictures(
    images: Iterable[ImageLike], chunk_size: int = 256, ink: Polarity = "auto", threads: int = 1
) -> Iterator[Pictures]:
    """Decode `images`, at most `chunk_size` at a time. `threads` share the large files."""
    remaining = iter(images)
    while True:
        chunk = read_chunk(islice(remaining, chunk_size), ink, threads)
        if chunk.errors:
            yield chunk
        if len(chunk.errors) < chunk_size:
            return


def read_chunk(images: Iterable[ImageLike], ink: Polarity, threads: int = 1) -> Pictures:
    errors, waiting, reduced = _decoded(images, ink, threads)

    canvases, rows = np.zeros((len(errors), CANVAS, CANVAS), np.uint8), list(waiting)
    originals: list[Original | None] = [None] * len(errors)
    for row, (canvas, original) in reduced.items():
        canvases[row], originals[row] = canvas, original

    for place, found in spotless_ink(list(waiting.values()), ink):
        row = rows[place]
        originals[row] = Original(waiting[row], found is not None, ink)
        if found:
            draw(found, canvases[row])
    return Pictures(canvases, originals, errors)


def _decoded(
    images: Iterable[ImageLike], ink: Polarity, threads: int
) -> tuple[list[str | None], dict[int, Grey], dict[int, tuple[Grey, Original]]]:
    """Each image's error, if any; and by their rows, the small pictures and the large ones.

    Small pictures wait to be screened together. A large one is reduced at once, so that few are in memory.
    """
    errors: list[str | None] = []
    waiting: dict[int, Grey] = {}
    reduced: dict[int, tuple[Grey, Original]] = {}

    def read(row: int, image: ImageLike) -> None:
        try:
            grey = to_grey(image)
        except CharrecError as error:
            errors[row] = str(error)
            return
        if grey.size < _LARGE:
            waiting[row] = grey if max(grey.shape) >= _TINY else _enlarged(grey)
        else:
            reduced[row] = _reduce(grey, ink)

    threads = min(threads, _MOST_THREADS)
    running: deque[Future[None]] = deque()
    with ExitStack() as held:
        pool = None
        for row, image in enumerate(images):
            errors.append(None)
            if row == 1:  # once for them all, which is cheaper than each for itself
                held.enter_context(quiet_decoders())
            # Threads pay only for large files: a small one's time goes on Python, which holds the lock.
            if threads > 1 and isinstance(image, str | PurePath | EncodedImage) and stored_size(image) >= SMALL_FILE:
                pool = pool or held.enter_context(ThreadPoolExecutor(threads))
                running.append(pool.submit(read, row, image))
                if len(running) > threads:
                    running.popleft().result()
            else:
                read(row, image)
        for job in running:
            job.result()
    return errors, waiting, reduced


def _enlarged(grey: Grey) -> Grey:
    size = _ENLARGING * grey.shape[1], _ENLARGING * len(grey)
    return np.asarray(Image.fromarray(grey).resize(size, Image.Resampling.BILINEAR))


def _reduce(grey: Grey, ink: Polarity) -> tuple[Grey, Original]:
    ((_, found),) = spotless_ink([grey], ink)
    kept = working_copy(grey, ink) if found is None else close_up(grey, found.box)
    return drawn(found), Original(kept, found is not None, ink)
