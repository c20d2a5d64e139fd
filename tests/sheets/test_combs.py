import numpy as np
import pytest

from charrec import CharrecError
from charrec.sheets.cutting import cut_sheet
from tests.sheets.drawing import assert_shows, comb, photograph


@pytest.mark.parametrize(
    ("lines", "style"),
    [
        (["407 19"], {"tick": 0.12, "width": 1}),
        (["407 19"], {"tick": 0.6, "top": True, "tone": 130}),
        (["52 36", "  871"], {"tick": 1}),
        (["    "], {}),
    ],
    ids=str,
)
def test_ticks_separate_the_boxes(lines, style):
    assert_shows(comb(lines, **style), lines)


def test_a_photo_of_a_comb():
    assert_shows(photograph(comb(["407 29"]), turn=6, tilt=(0, 0.1)), ["407 29"], min_likeness=0.8)


@pytest.mark.parametrize("grid", [(2, 5), (2, 7), (2, 3), (1, 6), (3, 6)])
def test_another_grid_is_refused(grid):
    with pytest.raises(CharrecError, match="no grid"):
        cut_sheet(np.array(comb(["407 19", "111111"], box=30)), *grid)
