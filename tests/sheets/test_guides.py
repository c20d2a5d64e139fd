import numpy as np
import pytest

from charrec import CharrecError
from charrec.sheets.cutting import cut_sheet
from tests.drawing import sheet
from tests.sheets.drawing import assert_shows, photograph, practice_paper

LINES = ["十 永一", "米田 口"]


@pytest.mark.parametrize(
    "style", [{}, {"dash": 0}, {"diagonals": True}, {"diagonals": True, "dash": 0, "tone": 130}], ids=str
)
def test_guides_go_and_the_strokes_on_them_stay(style):
    assert_shows(practice_paper(LINES, **style), LINES)


def test_blurred_solid_guides_leave_a_box_empty():
    photo = photograph(practice_paper(["永 大 "], box=48, dash=0, tone=140, guide=2), turn=4)
    assert [box is None for box in cut_sheet(np.array(photo), 1, 4)] == [False, True, False, True]


@pytest.mark.parametrize("page", [practice_paper, sheet])
def test_a_sheet_full_of_crosses_keeps_them(page):
    assert_shows(page(["十十十"] * 2), ["十十十"] * 2)


@pytest.mark.parametrize("grid", [(4, 8), (2, 8)])
def test_guides_are_not_taken_for_ruling(grid):
    with pytest.raises(CharrecError, match="no grid"):
        cut_sheet(np.array(practice_paper(["永国回画", "大田天目"], box=48, dash=0)), *grid)


def test_ruling_is_not_taken_for_guides():
    with pytest.raises(CharrecError, match="no grid"):
        cut_sheet(np.array(sheet(["永 大口"] * 4, box=40)), 2, 2)
