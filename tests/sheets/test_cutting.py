import numpy as np
import pytest
from PIL import Image

from charrec import CharrecError
from charrec.sheets.cutting import read_sheet
from tests.drawing import in_memory, noisy, sheet
from tests.sheets.drawing import assert_shows
from tests.support import glyph

LINES = ["口国一 i", "     ", "永 1三田"]


@pytest.mark.parametrize(
    "style",
    [
        {},
        {"skew": 4},
        {"skew": -8, "width": 1},
        {"skew": 2, "width": 8},
        {"skew": 1, "width": 1, "tone": 225},
        {"skew": -2, "dashed": True},
        {"skew": 3, "gap": (14, 10)},
        {"skew": 0.5, "gap": (6, 6)},
        {"skew": 3, "gap": (30, 20), "dashed": True},
        {"gap": (25, 0)},
    ],
    ids=str,
)
def test_boxes_come_in_order_without_their_ruling(style):
    assert_shows(sheet(LINES, **style), LINES)


def test_a_noisy_shaded_negative():
    page = np.array(sheet(LINES, skew=2))
    page = noisy((0.8 * page + 30) * np.linspace(0.55, 1, page.shape[1]), 5)
    assert_shows(Image.fromarray(255 - page), LINES)


@pytest.mark.parametrize("lines", [["口口口口"] * 3, ["一一一"] * 2, ["永 田"], ["永", "田"], ["田"], ["   "] * 2])
def test_glyphs_are_not_taken_for_ruling(lines):
    assert_shows(sheet(lines, skew=1.5), lines)


def test_a_stroke_that_touches_the_ruling_is_kept():
    assert_shows(sheet(["永 大", "人十 "], size=0.8, shift=(0, 9), skew=2), ["永 大", "人十 "], size=51)


def test_a_stroke_that_runs_into_the_next_box_leaves_it_empty():
    boxes = read_sheet(in_memory(sheet(["十 ", "大 "], size=0.8, shift=(0, 17), skew=2)), 2, 2)
    assert [box is None for box in boxes] == [False, True, False, True]


@pytest.mark.parametrize("gap", [(0, 0), (12, 12)])
@pytest.mark.parametrize("grid", [(2, 6), (4, 5), (5, 6), (4, 3), (4, 11), (6, 4), (1, 1), (100, 100)])
def test_another_grid_is_refused(gap, grid):
    with pytest.raises(CharrecError, match=rf"^sheet.png: no grid of {grid[0]} × {grid[1]} boxes"):
        read_sheet(in_memory(sheet(["永 大口一人"] * 4, box=40, gap=gap)), *grid)


@pytest.mark.parametrize("text", ["", "永大\n人十"])
def test_a_page_without_ruling_is_refused(text):
    with pytest.raises(CharrecError, match="no grid"):
        read_sheet(in_memory(glyph(text, 40, (200, 200))), 2, 2)
