import numpy as np
import pytest

from charrec import CharrecError
from charrec.layout.sheets import cut_sheet
from tests.drawing import sheet
from tests.layout.drawing import assert_shows, practice_paper

LINES = ["十 永一", "米田 口"]


@pytest.mark.parametrize(
    "style", [{}, {"dash": 0}, {"diagonals": True}, {"diagonals": True, "dash": 0, "tone": 130, "guide": 2}], ids=str
)
def test_guides_go_and_the_strokes_on_them_stay(style):
    assert_shows(practice_paper(LINES, **style), LINES, least=0.9)


@pytest.mark.parametrize("page", [practice_paper, sheet])
def test_a_sheet_full_of_crosses_keeps_them(page):
    assert_shows(page(["十十十"] * 2), ["十十十"] * 2, least=0.9)


def test_ruling_is_not_taken_for_guides():
    with pytest.raises(CharrecError, match="no grid"):
        cut_sheet(np.array(sheet(["永 大口"] * 4, box=40)), 2, 2)
