import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from charrec.layout.pages import glyphs
from charrec.layout.pages.finding import find_lines
from tests.layout.pages.typesetting import Page

MARGIN = 3


def box_of(line):
    height, width = line.picture.shape
    corners = line.to_page @ [[MARGIN, width - MARGIN], [MARGIN, height - MARGIN], [1, 1]]
    return corners.T.ravel()


def assert_found(page, grey=None, slack=3):
    """Every line is found whole, once and in its order."""
    lines = find_lines(page.grey if grey is None else grey)
    assert len(lines) == len(page.boxes)
    np.testing.assert_allclose([box_of(line) for line in lines], page.boxes, atol=slack)
    return lines


def two_columns(script="chinese", size=18):
    page = Page(36 * size, 22 * size)
    page.line(9 * size, size // 2, "跨栏的标题，居中", 2 * size)
    for left in (size, round(18.5 * size)):
        page.block(left, 4 * size, 16 * size, 7, size, script=script)
    page.block(size, 16 * size, 33 * size, 2, size, script=script)
    return page


@pytest.mark.parametrize(("script", "size"), [("chinese", 10), ("chinese", 18), ("korean", 16), ("latin", 16)])
def test_columns_are_read_one_by_one_between_what_spans_them(script, size):
    assert all(line.dark and not line.vertical for line in assert_found(two_columns(script, size)))


def test_a_gutter_of_one_character_parts_tightly_set_columns():
    page = Page(720, 200, serif=True)
    for column in range(3):
        page.block(10 + column * 240, 10, 224, 8, 16, leading=1.3)
    assert_found(page)


def test_text_flows_round_a_halftone():
    page = Page(560, 400)
    page.block(20, 10, 504, 3, 18)
    page.halftone(20, 100, 220, 280)
    page.block(236, 91, 288, 8, 18)
    page.block(20, 307, 504, 2, 18)
    assert_found(page)


def test_aligned_commas_list_numbers_and_spacing_break_no_line():
    page = Page(500, 480)
    page.line(100, 10, "目　　录", 30)
    for row in range(5):
        page.line(20, 70 + 30 * row, "床前明月光，疑是地上霜。", 20)
    for row in range(5):
        page.line(20, 240 + 30 * row, f"{row + 1}.　{page.prose(2 * row)}他说：“好。”“一二……”", 20)
    page.line(20, 400, "mini union, “jig” — a ... was none", 20)
    assert_found(page)


def test_lone_characters_and_huge_type():
    page = Page(700, 560)
    page.line(20, 0, "小心，是", 160)
    page.block(20, 220, 600, 3, 16)
    for row, text in enumerate(["三", "吕", "1", "27"]):
        page.line(300, 320 + 55 * row, text, 18)
    assert_found(page)


def test_both_polarities_on_a_shaded_noisy_page():
    page = Page(500, 260, paper=200)
    page.draw.rectangle((40, 10, 460, 80), 50)
    page.line(60, 15, "White 白字标题", 40, ink=255)
    page.block(40, 100, 400, 4, 20, ink=70)
    noise = np.random.default_rng(0).normal(0, 3, (260, 500))
    grey = (page.grey * np.linspace(0.7, 1, 500) + noise).clip(0, 255).astype(np.uint8)
    assert [line.dark for line in assert_found(page, grey)] == [False] + [True] * 4
    assert [line.dark for line in assert_found(page, 255 - grey)] == [True] + [False] * 4


def test_rules_and_frames_are_passed_over_and_cells_come_in_rows():
    page = Page(460, 260)
    page.draw.rectangle((10, 10, 400, 50), outline=0, width=2)
    page.line(20, 16, "框里的一行文字", 22)
    page.draw.line((10, 70, 450, 70), 0, 2)
    for row, column in np.ndindex(3, 3):
        page.draw.rectangle((10 + 140 * column, 90 + 50 * row, 150 + 140 * column, 140 + 50 * row), outline=0)
        page.line(30 + 140 * column, 100 + 50 * row, "合计", 20)
    assert_found(page)


@pytest.mark.parametrize("degrees", [-4, 1.5])
def test_skew_is_taken_out_and_mapped_back(degrees):
    page = two_columns()
    grey = np.array(page.picture.rotate(degrees, Image.Resampling.BICUBIC, expand=True, fillcolor=255))
    lines = find_lines(grey)
    sizes = [box[:1:-1] - box[1::-1] + 2 * MARGIN for box in page.boxes]
    np.testing.assert_allclose([line.picture.shape for line in lines], sizes, atol=4)
    y, x = np.indices(lines[0].picture.shape).reshape(2, -1)
    there = ndimage.map_coordinates(grey / 1, (lines[0].to_page @ [x, y, np.ones_like(x)])[::-1], order=3)
    assert np.abs(there - lines[0].picture.ravel()).mean() < 4


def test_vertical_pages_run_from_the_right_and_tier_by_tier():
    page = Page(300, 520)
    for top, column in np.ndindex(2, 7):
        page.column(250 - 34 * column, 10 + 260 * top, 4 if column == 3 else 11, 20)
    assert all(line.vertical for line in assert_found(page))


def test_a_vertical_heading_on_a_level_page():
    page = Page(460, 260)
    page.block(10, 10, 340, 8, 17)
    page.column(400, 10, 5, 40)
    assert [line.vertical for line in assert_found(page)] == [False] * 8 + [True]


def test_a_neighbours_ink_is_painted_over():
    page, alone = Page(400, 120), Page(400, 120)
    page.line(10, 10, "gypsy jugs pay quay", 30)
    for each in (page, alone):
        each.line(14, 41, "all the little bills held", 30)
    line, clean = assert_found(page)[1], assert_found(alone)[0].picture / 1
    left, top = line.to_page[:, 2].astype(int)
    assert np.abs(page.grey[top:, left:][: len(clean), : clean.shape[1]] - clean).max() > 200
    assert np.abs(line.picture - clean).max() < 80


@pytest.mark.parametrize("text", ["一行，很紧的“文字”", "left　　　　　　right", "한국어 문장", "8", "国", "。高"])
@pytest.mark.parametrize("dark", [True, False])
def test_a_tightly_cropped_line_is_one_line(text, dark):
    page = Page(500, 80)
    page.line(10, 10, text, 32, script="korean" if "한" in text else "chinese")
    grey = np.array(page.picture.crop(tuple(np.add(page.boxes[0], (-1, -1, 1, 1)))))
    (line,) = find_lines(grey if dark else 255 - grey)
    assert line.dark == dark
    np.testing.assert_allclose(box_of(line), (0, 0, *grey.shape[::-1]), atol=3)


def test_blank_paper_and_noise_have_no_lines():
    rng = np.random.default_rng(0)
    assert find_lines(np.full((200, 300), 240, np.uint8)) == []
    assert find_lines(rng.normal(200, 4, (200, 300)).astype(np.uint8)) == []
    assert find_lines(rng.integers(0, 256, (400, 400), np.uint8)) == []


def test_beyond_the_limit_the_smallest_pieces_go(monkeypatch):
    page = Page(400, 300)
    page.line(20, 20, "LIMIT", 40)
    grey = page.grey
    grey[120::16, ::16] = 0
    monkeypatch.setattr(glyphs, "MAX_PIECES", 20)
    assert len(glyphs.find_pieces(np.pad(grey, 12, constant_values=255)).area) == 20
    assert_found(page, grey)


def test_any_picture_gives_well_formed_lines():
    rng = np.random.default_rng(0)
    for _ in range(80):
        cells = rng.random(rng.choice([1, 2, 3, 7, 20], 2)) < rng.random()
        grey = np.kron(cells, np.full(rng.choice([1, 2, 7], 2), 255, np.uint8))
        for line in find_lines(grey):
            assert (line.picture.dtype, line.picture.ndim, line.to_page.shape) == (np.uint8, 2, (2, 3))
            assert line.picture.size
