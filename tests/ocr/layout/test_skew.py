import cmath
import math
from itertools import combinations

import numpy as np
import pytest

from charrec.ocr.layout.arrangement import arrange_lines
from charrec.ocr.layout.skew import alignment_scores, column_shear, text_direction
from tests.ocr.layout.sheet import Sheet


def test_alignment_scores_match_a_loop_over_all_pairs():
    values = np.random.default_rng(0).normal(0, 4, (5, 30))
    expected = [sum(max(0, 1 - abs(a - b)) for a, b in combinations(row, 2)) for row in values]
    assert alignment_scores(values) == pytest.approx(expected)


@pytest.mark.parametrize("angle", [0, 2, -6, 90, 183])
def test_a_table_of_short_words_is_read_by_its_rows_though_each_word_is_tipped(angle):
    rows = [[f"w{row}x{column}" for column in range(8)] for row in range(6)]
    sheet = Sheet()
    sheet.table(1, 1, rows, gap=5, pitch=1.2)

    def tipped(placed):
        run, rise = (placed.path[1] - placed.path[0]) * math.radians(1.5) / 2
        return placed._replace(path=placed.path + np.array([(rise, -run), (-rise, run)]))

    lines = arrange_lines(list(map(tipped, sheet.lines(angle))))
    assert [line.text.split() for line in lines] == rows
    assert all(abs((line.angle - angle + 180) % 360 - 180) < 0.2 for line in lines)


def test_two_labels_at_different_heights_do_not_tilt_a_level_page():
    assert text_direction(np.array([30 + 0.3j, 30 + 0.3j]), np.array([0, 400 + 15j]), em=10) == 1


def test_long_lines_keep_their_direction_though_another_would_align_two_columns():
    direction = cmath.rect(1, 0.1)
    middles = np.array([x + 1j * (13 * row + x / 50) for x in (0, 270) for row in range(20)])
    assert text_direction(np.full(40, 250 * direction), middles * direction, em=10) == pytest.approx(direction)


def test_leaning_columns_are_measured():
    y = np.tile(15.0 * np.arange(20), 2)
    starts = np.repeat([0, 100], 20) - 0.02 * y + 1j * y
    assert column_shear(starts, starts + np.random.default_rng(0).uniform(20, 60, 40), em=10) == pytest.approx(
        0.02, 0.1
    )
