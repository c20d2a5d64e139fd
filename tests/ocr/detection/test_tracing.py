import numpy as np
import torch

from charrec.models.text_detector import (
    BASE_TYPE_SIZE,
    CELL_SIZE,
    HORIZONTAL,
    LIGHT_INK,
    LOG_SIZE,
    MAP_COUNT,
)
from charrec.ocr.detection import tracing
from charrec.ocr.detection.tracing import trace_lines
from charrec.ocr.shipped import shipped_detector
from tests.ocr.typesetting import Page

CPU = torch.device("cpu")


def test_tiles_give_the_maps_of_the_whole(monkeypatch):
    page = Page(448, 384)
    page.block(10, 10, 420, 15, 16)
    whole = tracing.predict_maps(shipped_detector(CPU), page.grey)
    monkeypatch.setattr(tracing, "_MAX_TILE_SIZE", 224)
    tiled = tracing.predict_maps(shipped_detector(CPU), page.grey)
    assert whole[HORIZONTAL].max() > 200
    assert np.abs(whole[HORIZONTAL].astype(int) - tiled[HORIZONTAL]).mean() < 1


def test_tracing_matches_a_plain_loop():
    rng = np.random.default_rng(0)
    maps = np.zeros((MAP_COUNT, 40, 70), np.uint8)
    for x in range(5, 61):
        maps[HORIZONTAL, 10 + x // 8 : 13 + x // 8, x] = rng.integers(150, 256, 3)
    maps[LOG_SIZE], maps[LIGHT_INK, :, 33:] = 128, 255
    (line,) = trace_lines(maps)

    knots, count = [], len(line.path) - 2
    for knot in range(count):
        cells = [(x, y) for y, x in np.argwhere(maps[HORIZONTAL]) if (x - 5) * count // 56 == knot]
        weights = [maps[HORIZONTAL, y, x] for x, y in cells]
        knots.append(CELL_SIZE * (np.average(cells, 0, weights) + 0.5))
    np.testing.assert_allclose(line.path[1:-1], knots)
    assert (count, line.size, line.path[[0, -1], 0].tolist()) == (3, BASE_TYPE_SIZE, [10, 122])
    assert line.is_dark.tolist() == [True] * 28 + [False] * 28
