import numpy as np
import pytest
from PIL import Image

from charrec import CharrecError
from charrec.sheets.cutting import cut_sheet
from tests.drawing import noisy, sheet
from tests.sheets.drawing import add_surrounding_print, assert_shows, photograph

LINES = ["永 大口", " 人 十", "田山  "]


@pytest.mark.parametrize(
    "view", [{"turn": 14, "tilt": (0.15, -0.1)}, {"turn": -3, "tilt": (-0.1, 0.15), "bend": 0.02, "blur": 1.3}], ids=str
)
def test_a_photo_among_other_print(view):
    assert_shows(photograph(add_surrounding_print(sheet(LINES, box=52)), **view), LINES, min_likeness=0.8)


def test_a_picture_cropped_to_the_ruling():
    assert_shows(sheet(["永 大", "人十 "]).crop((31, 95, 225, 225)), ["永 大", "人十 "])


def test_an_outer_line_may_lie_beyond_the_picture():
    page = sheet(LINES, title=False)
    assert_shows(page.crop((0, 100, *page.size)), LINES)
    with pytest.raises(CharrecError, match="no grid"):
        cut_sheet(np.array(page.crop((0, 94, *page.size))), 4, 4)


def test_a_fold_and_what_shows_through_are_not_writing():
    back = np.array(sheet([" 国  ", "国 国 ", "  国国"], tone=255, title=False))
    page = np.array(sheet(LINES)) * (0.8 + 0.2 / 255 * back)
    page[185:188] *= 0.6
    assert_shows(Image.fromarray(noisy(page, 1)), LINES)


@pytest.mark.parametrize("shape", [(1, 1), (12, 300), (200, 200)])
def test_noise_has_no_grid(shape):
    with pytest.raises(CharrecError, match="no grid"):
        cut_sheet(noisy(np.full(shape, 128), 40), 1, 3)
