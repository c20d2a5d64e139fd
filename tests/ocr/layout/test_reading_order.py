import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from charrec.ocr.layout.reading_order import reading_order
from tests.ocr.typesetting import line_boxes


def order_of(boxes, starts_entry=False):
    """Return the reading order of `boxes`, which are shuffled first so that their own order cannot matter."""
    shuffled = np.random.default_rng(0).permutation(len(boxes))
    return [
        shuffled[row].tolist()
        for row in reading_order(np.array(boxes, float)[shuffled].T, np.full(len(boxes), starts_entry))
    ]


PROSE = [20, 20, 19, 20, 8]
ONE_BY_ONE = {
    "columns between a heading and a footer": [
        *line_boxes(5, 0, [30], size=2), *line_boxes(0, 3, PROSE), *line_boxes(21, 3, PROSE),
        *line_boxes(0, 11, [41, 30]),
    ],
    "two sections of columns": [
        *line_boxes(0, 0, PROSE), *line_boxes(22, 0, PROSE), *line_boxes(0, 8, [42]),
        *line_boxes(0, 10, PROSE), *line_boxes(22, 10, PROSE),
    ],
    "a sidebar of short lines": [*line_boxes(0, 0, PROSE * 2), *line_boxes(24, 0.6, [5, 6, 4, 5], pitch=1.9)],
    "a label that wraps": [
        *line_boxes(0, 0, [7, 7, 3]), *line_boxes(10, 0, [20, 9]), *line_boxes(0, 6, [7, 2]), *line_boxes(10, 6, [5]),
        *line_boxes(0, 11, [7, 5]), *line_boxes(10, 11, [12]),
    ],
}  # fmt: skip


@pytest.mark.parametrize("name", ONE_BY_ONE)
def test_blocks_are_read_one_after_another(name):
    assert order_of(ONE_BY_ONE[name]) == [[line] for line in range(len(ONE_BY_ONE[name]))]


@pytest.mark.parametrize("items", [[12, 12, 11, 13], [3, 5, 4, 2]])
def test_each_price_follows_its_item(items):
    assert order_of([*line_boxes(0, 0, items), *line_boxes(25, 0.1, [2, 3, 2, 2])]) == [[0, 4], [1, 5], [2, 6], [3, 7]]


def test_long_labels_and_values_are_told_from_prose_by_their_capitals():
    boxes = [*line_boxes(0, 0, [10, 11, 10]), *line_boxes(13, 0, [11, 9, 11])]
    assert order_of(boxes, starts_entry=True) == [[0, 3], [1, 4], [2, 5]]
    assert order_of(boxes) == [[line] for line in range(6)]


def test_a_table_below_two_columns_is_not_cut_at_their_gutter():
    boxes = [
        *line_boxes(0, 0, PROSE),
        *line_boxes(22, 0, PROSE),
        *line_boxes(0, 9, [3, 5, 4]),
        *line_boxes(30, 9, [2, 2, 2]),
    ]
    assert order_of(boxes) == [*([line] for line in range(10)), [10, 13], [11, 14], [12, 15]]


def test_a_gap_before_the_total_does_not_make_one_row_of_the_items():
    boxes = [
        *line_boxes(0, 0, [6, 6, 7]),
        *line_boxes(0, 6, [3]),
        *line_boxes(12, 0, [5, 5, 5]),
        *line_boxes(12, 6, [5]),
    ]
    assert order_of(boxes, starts_entry=True) == [[0, 4], [1, 5], [2, 6], [3, 7]]


def test_a_price_stays_on_the_line_of_its_item_and_the_note_follows():
    items, notes = line_boxes(0, 0, [6, 7, 6], pitch=3), line_boxes(0, 1.1, [9, 8, 9], pitch=3)
    assert order_of([*items, *line_boxes(25, 0, [2, 2, 2], pitch=3), *notes]) == [[0, 3], [6], [1, 4], [7], [2, 5], [8]]


def test_numbered_columns_keep_their_numbers():
    numbers = [1] * len(PROSE)
    boxes = [
        *line_boxes(0, 0, numbers),
        *line_boxes(2, 0, PROSE),
        *line_boxes(25, 0, numbers),
        *line_boxes(27, 0, PROSE),
    ]
    rows = [[first + row, first + row + 5] for first in (0, 10) for row in range(5)]
    assert order_of(boxes) == rows
    assert order_of([*boxes, *line_boxes(12, -2, [25])]) == [[20], *rows]


@given(st.lists(st.tuples(*[st.integers(0, 30)] * 2, *[st.integers(1, 20)] * 2), max_size=25))
def test_every_line_comes_once(places):
    boxes = np.array([(x, y, x + width, y + height / 4) for x, y, width, height in places], float).reshape(-1, 4)
    assert sorted(line for row in reading_order(boxes.T, boxes[:, 0] > 20) for line in row) == list(range(len(places)))
