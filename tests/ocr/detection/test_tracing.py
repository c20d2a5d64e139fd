import numpy as np
from scipy import ndimage

from charrec.models.text_detector import (
    BASE_TYPE_SIZE,
    CELL_SIZE,
    HORIZONTAL,
    LIGHT_INK,
    LOG_SIZE,
    MAP_COUNT,
    VERTICAL,
)
from charrec.ocr.detection.maps import PROBABILITY_OF_BYTE
from charrec.ocr.detection.tracing import trace_lines


def sloping_line():
    rng = np.random.default_rng(0)
    maps = np.zeros((MAP_COUNT, 40, 70), np.uint8)
    for x in range(5, 61):
        maps[HORIZONTAL, 10 + x // 8 : 13 + x // 8, x] = rng.integers(130, 200, 3)
    maps[LOG_SIZE], maps[LIGHT_INK, :, 33:] = 128, 255
    return maps


def test_tracing_matches_a_plain_loop():
    maps = sloping_line()
    (line,) = trace_lines(maps)

    knots, count = [], len(line.path) - 2
    for knot in range(count):
        cells = [(x, y) for y, x in np.argwhere(maps[HORIZONTAL]) if (x - 5) * count // 56 == knot]
        weights = [PROBABILITY_OF_BYTE[maps[[HORIZONTAL, VERTICAL], y, x]].sum() for x, y in cells]
        knots.append(CELL_SIZE * (np.average(cells, 0, weights) + 0.5))
    np.testing.assert_allclose(line.path[1:-1], knots)
    assert (count, round(line.size, 6), line.path[[0, -1], 0].tolist()) == (3, BASE_TYPE_SIZE, [10, 122])
    assert line.is_dark.tolist() == [True] * 28 + [False] * 28

    slope = (knots[2][1] - knots[0][1]) / (knots[2][0] - knots[0][0])
    np.testing.assert_allclose(line.path[[0, -1], 1], knots[0][1] + slope * (np.array([10, 122]) - knots[0][0]))


def test_a_vertical_line_is_a_transposed_horizontal_one_and_both_are_placed_on_the_page():
    maps = sloping_line()
    transposed = maps.transpose(0, 2, 1).copy()
    transposed[[HORIZONTAL, VERTICAL]] = transposed[[VERTICAL, HORIZONTAL]]
    (level,), (column,) = trace_lines(maps), trace_lines(transposed, origin=(10, 20), scale=4)
    np.testing.assert_allclose(column.path, 4 * (level.path[:, ::-1] + (10, 20)))
    assert (column.runs_down, round(column.size / level.size, 6)) == (True, 4)


def test_each_connected_component_is_one_line():
    maps = np.full((MAP_COUNT, 30, 40), 128, np.uint8)
    maps[HORIZONTAL], maps[VERTICAL] = 255 * (np.random.default_rng(0).random((30, 40)) < 0.5), 0
    expected = sorted((2 * span.start, 2 * span.stop) for _, span in ndimage.find_objects(ndimage.label(maps[0])[0]))
    assert sorted(tuple(line.path[[0, -1], 0]) for line in trace_lines(maps)) == expected
