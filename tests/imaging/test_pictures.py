import weakref

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from charrec.imaging.canvas import CANVAS
from charrec.imaging.pictures import read_pictures
from tests.drawing import guessed, noisy, to_canvases
from tests.support import glyph


def test_a_canvas_does_not_depend_on_its_batch():
    clean = [np.array(glyph(text, size)) for text in "永i国" for size in (16, 33, 190)]
    greys = [*clean, *(255 - grey for grey in clean), *(noisy(grey, 9) for grey in clean), np.zeros((5, 5), np.uint8)]
    assert torch.equal(to_canvases(greys), torch.cat([to_canvases([grey]) for grey in greys]))


@given(arrays(np.uint8, array_shapes(min_dims=2, max_dims=2, max_side=40)), st.sampled_from([1, 2, 15]))
@pytest.mark.filterwarnings("error")
def test_any_picture_gives_ink_or_a_blank(grey, zoom):
    (canvas,) = to_canvases([grey.repeat(zoom, 0).repeat(zoom, 1)])
    assert canvas.shape == (CANVAS, CANVAS)
    assert np.ptp(grey) or max(grey.shape) > 2 * min(grey.shape) or not canvas.any()


@pytest.mark.parametrize("threads", [1, 3])
def test_results_keep_their_order_among_large_small_and_bad_files(tmp_path, threads):
    pictures = [glyph(text, size) for text, size in zip("一二三四五六", (200, 30, 220, 240, 20, 260), strict=True)]
    paths = [tmp_path / f"{number}.bmp" for number in range(6)]
    for picture, path in zip(pictures, paths, strict=True):
        picture.save(path)
    paths[2].write_bytes(paths[2].read_bytes()[:70_000])
    chunks = list(read_pictures(paths, chunk_size=4, threads=threads))
    canvases, errors = [guessed(chunk) for chunk in chunks], [chunk.errors for chunk in chunks]
    expected = to_canvases([np.array(picture) for picture in pictures])
    expected[2] = 0
    assert torch.equal(torch.cat(canvases), expected)
    assert [[bool(error) for error in chunk] for chunk in errors] == [[False, False, True, False], [False, False]]


def test_large_pictures_are_not_held_for_their_chunk():
    given_out, alive = [], []

    def photos():
        for _ in range(8):
            photo = np.zeros((300, 300), np.uint8)
            given_out.append(weakref.ref(photo))
            alive.append(sum(each() is not None for each in given_out))
            yield photo

    assert [len(canvases) for canvases, _, _ in read_pictures(photos())] == [8]
    assert max(alive) <= 2
