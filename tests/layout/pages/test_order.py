import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from charrec.layout.pages.order import CORE, reading_order
from charrec.layout.pages.paragraphs import paragraph_starts


def lines(left, top, lengths, pitch=1.3, size=1):
    """Boxes in ems, one under another."""
    return [(left, top + pitch * row, left + each, top + pitch * row + CORE * size) for row, each in enumerate(lengths)]


def order_of(boxes, afresh=False):
    """Whatever order they are given in."""
    shuffled = np.random.default_rng(0).permutation(len(boxes))
    return [
        shuffled[row].tolist() for row in reading_order(np.array(boxes, float)[shuffled].T, np.full(len(boxes), afresh))
    ]


PROSE = [20, 20, 19, 20, 8]
ONE_BY_ONE = {
    "columns between a heading and a footer": [
        *lines(5, 0, [30], size=2), *lines(0, 3, PROSE), *lines(21, 3, PROSE), *lines(0, 11, [41, 30]),
    ],
    "two storeys of columns": [
        *lines(0, 0, PROSE), *lines(22, 0, PROSE), *lines(0, 8, [42]), *lines(0, 10, PROSE), *lines(22, 10, PROSE),
    ],
    "a sidebar of short lines": [*lines(0, 0, PROSE * 2), *lines(24, 0.6, [5, 6, 4, 5], pitch=1.9)],
    "a label that runs on": [
        *lines(0, 0, [7, 7, 3]), *lines(10, 0, [20, 9]), *lines(0, 6, [7, 2]), *lines(10, 6, [5]),
        *lines(0, 11, [7, 5]), *lines(10, 11, [12]),
    ],
}  # fmt: skip


@pytest.mark.parametrize("name", ONE_BY_ONE)
def test_blocks_are_read_one_after_another(name):
    assert order_of(ONE_BY_ONE[name]) == [[line] for line in range(len(ONE_BY_ONE[name]))]


@pytest.mark.parametrize("items", [[12, 12, 11, 13], [3, 5, 4, 2]])
def test_each_price_follows_its_item(items):
    assert order_of([*lines(0, 0, items), *lines(25, 0.1, [2, 3, 2, 2])]) == [[0, 4], [1, 5], [2, 6], [3, 7]]


def test_long_labels_and_values_are_told_from_prose_by_their_capitals():
    boxes = [*lines(0, 0, [10, 11, 10]), *lines(13, 0, [11, 9, 11])]
    assert order_of(boxes, afresh=True) == [[0, 3], [1, 4], [2, 5]]
    assert order_of(boxes) == [[line] for line in range(6)]


def test_a_table_below_two_columns_is_not_cut_at_their_gutter():
    boxes = [*lines(0, 0, PROSE), *lines(22, 0, PROSE), *lines(0, 9, [3, 5, 4]), *lines(30, 9, [2, 2, 2])]
    assert order_of(boxes) == [*([line] for line in range(10)), [10, 13], [11, 14], [12, 15]]


def test_a_gap_before_the_total_does_not_make_one_row_of_the_items():
    boxes = [*lines(0, 0, [6, 6, 7]), *lines(0, 6, [3]), *lines(12, 0, [5, 5, 5]), *lines(12, 6, [5])]
    assert order_of(boxes, afresh=True) == [[0, 4], [1, 5], [2, 6], [3, 7]]


def test_a_price_stays_on_the_line_of_its_item_and_the_note_follows():
    items, notes = lines(0, 0, [6, 7, 6], pitch=3), lines(0, 1.1, [9, 8, 9], pitch=3)
    assert order_of([*items, *lines(25, 0, [2, 2, 2], pitch=3), *notes]) == [[0, 3], [6], [1, 4], [7], [2, 5], [8]]


def test_numbered_columns_keep_their_numbers():
    numbers = [1] * len(PROSE)
    boxes = [*lines(0, 0, numbers), *lines(2, 0, PROSE), *lines(25, 0, numbers), *lines(27, 0, PROSE)]
    rows = [[first + row, first + row + 5] for first in (0, 10) for row in range(5)]
    assert order_of(boxes) == rows
    assert order_of([*boxes, *lines(12, -2, [25])]) == [[20], *rows]


@given(st.lists(st.tuples(*[st.integers(0, 30)] * 2, *[st.integers(1, 20)] * 2), max_size=25))
def test_every_line_comes_once(places):
    boxes = np.array([(x, y, x + width, y + height / 4) for x, y, width, height in places], float).reshape(-1, 4)
    assert sorted(line for row in reading_order(boxes.T, boxes[:, 0] > 20) for line in row) == list(range(len(places)))


@pytest.mark.parametrize(
    ("boxes", "starts"),
    [
        ([*lines(0, 0, [20, 20, 20]), *lines(0, 4.8, [20, 20])], [0, 3]),  # a gap
        ([*lines(0, 0, [20, 20]), *lines(2, 2.6, [18]), *lines(0, 3.9, [20])], [0, 2]),  # an indent
        (lines(0, 0, [20, 6, 20, 19, 4]), [0, 2]),  # a short last line
        ([*lines(0, 0, [20], size=1.6), *lines(0, 1.8, [20, 20])], [0, 1]),  # a heading
        ([*lines(0, 0, [20, 20]), *lines(22, 0, [20, 20])], [0, 2]),  # the next column
        (lines(0, 0, [20, 19, 20], pitch=2.4), [0]),  # double spacing
        ([*lines(0, 0, [20]), *lines(2, 1.3, [18, 18])], [0]),  # a hanging indent
    ],
)
def test_where_paragraphs_start(boxes, starts):
    assert np.flatnonzero(paragraph_starts(np.array(boxes, float).T)).tolist() == starts
