"""The one form in which pictures reach a recogniser: the ink alone, cropped and centred on a small square."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from itertools import islice
from pathlib import PurePath

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from charrec.errors import CharrecError
from charrec.imaging.images import EncodedImage, ImageLike, stored_size, to_grey
from charrec.imaging.ink import EDGE, Ink, boxes
from charrec.imaging.quiet import quiet_decoders
from charrec.imaging.spotless import spotless_ink
from charrec.imaging.tones import Grey

CANVAS = 64
_GLYPH = 60  # the ink's longer side; the rest keeps its soft edges
_LARGE = 2**16  # pixels of a picture, or bytes of a file
_MOST_THREADS = 4  # each may hold a whole photo


def read_canvases(images: Iterable[ImageLike], chunk_size: int = 256) -> Iterator[tuple[Tensor, list[str | None]]]:
    """Canvases `[at most chunk_size, 64, 64]`, and for each None or why it is unreadable (and left blank)."""
    remaining = iter(images)
    while True:
        with quiet_decoders():
            canvases, errors = _read_chunk(islice(remaining, chunk_size))
        if not errors:
            return
        yield torch.from_numpy(canvases), errors


def to_canvases(greys: Sequence[Grey] | Grey) -> Tensor:
    """Grey pictures, each `[H, W]` of any size and polarity, to uint8 `[N, 64, 64]`. A blank one is all zero."""
    canvases = np.zeros((len(greys), CANVAS, CANVAS), np.uint8)
    for row, ink in find_ink(list(greys)):
        _draw(ink, canvases[row])
    return torch.from_numpy(canvases)


def center_ink(ink: Tensor) -> Tensor:
    """Clean ink `[N, H, W]`, from 0 to 1, to canvases: uint8 `[N, 64, 64]`. The aspect ratio is kept."""
    depths = ink.numpy(force=True).clip(0, 1)
    strokes = depths > EDGE
    canvases = np.zeros((len(ink), CANVAS, CANVAS), np.uint8)
    for depth, box, canvas in zip(depths, boxes(strokes.max(2), strokes.max(1)).tolist(), canvases, strict=True):
        _draw(Ink(depth, 1.0, box), canvas)
    return torch.from_numpy(canvases).to(ink.device)


def find_ink(greys: Sequence[Grey]) -> Iterator[tuple[int, Ink]]:
    """The ink of each picture `[H, W]` that is not blank, with the picture's place in `greys`, in no set order."""
    for row, ink in spotless_ink(greys):
        if ink is None:
            from charrec.imaging.cleaning import recover_ink  # clean pictures do not wait for scipy's import

            ink = recover_ink(greys[row])
        if ink is not None:
            yield row, ink


def _read_chunk(images: Iterable[ImageLike]) -> tuple[Grey, list[str | None]]:
    """Small pictures wait to be searched together. A large one is drawn at once, so that few are in memory."""
    errors: list[str | None] = []
    waiting: dict[int, Grey] = {}
    drawn: dict[int, Grey] = {}

    def read(row: int, image: ImageLike) -> None:
        try:
            grey = to_grey(image)
        except CharrecError as error:
            errors[row] = str(error)
            return
        if grey.size < _LARGE:
            waiting[row] = grey
        else:
            drawn[row] = to_canvases([grey])[0].numpy()

    threads = min(torch.get_num_threads(), _MOST_THREADS)
    running: deque[Future[None]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for row, image in enumerate(images):
            errors.append(None)
            # Threads pay only for large files: a small one's time goes on Python, which holds the lock.
            if threads > 1 and isinstance(image, str | PurePath | EncodedImage) and stored_size(image) >= _LARGE:
                running.append(pool.submit(read, row, image))
                if len(running) > threads:
                    running.popleft().result()
            else:
                read(row, image)
        for job in running:
            job.result()
    canvases, rows = np.zeros((len(errors), CANVAS, CANVAS), np.uint8), list(waiting)
    for row, canvas in drawn.items():
        canvases[row] = canvas
    for place, ink in find_ink(list(waiting.values())):
        _draw(ink, canvases[rows[place]])
    return canvases, errors


def _draw(ink: Ink, canvas: Grey) -> None:
    """What `resample` does, with the weights looked up: they depend only on the size of the box."""
    top, bottom, left, right = ink.box
    length = max(bottom - top, right - left)
    rows, down = _window(top + bottom, length, ink.depth.shape[0])
    columns, across = _window(left + right, length, ink.depth.shape[1])
    depth = ink.depth[rows, columns].astype(np.float32)
    depth *= 255.9 / ink.full  # storing as bytes rounds down
    canvas[:] = down.T.dot(depth.dot(across))


def _window(ends: int, length: int, limit: int) -> tuple[slice, NDArray[np.float32]]:
    """The lines, of `limit`, that show on the canvas about the centre `ends / 2`, and their weights `[lines, 64]`."""
    weights = (_kept_weights if length <= 256 else _weights)(length, ends % 2)
    start = (ends - len(weights)) // 2
    if start < 0:
        start, weights = 0, weights[-start:]
    return slice(start, start + len(weights)), weights[: limit - start]


def _weights(length: int, odd: int) -> NDArray[np.float32]:
    """`[lines, 64]`: the share of each canvas pixel's window that each line fills, for an odd or even count."""
    step = length / _GLYPH
    width = max(step, 1)
    lines = 2 * math.ceil((step * (CANVAS - 1) + width - odd) / 2) + odd
    offset = (np.arange(lines) - (lines - 1) / 2)[:, None] - step * (np.arange(CANVAS) - (CANVAS - 1) / 2)
    return (((width + 1) / 2 - np.abs(offset)).clip(0, 1) / width).astype(np.float32)


_kept_weights = cache(_weights)
