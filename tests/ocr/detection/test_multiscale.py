import numpy as np
import pytest
import torch

from charrec.ocr.detection import multiscale
from charrec.ocr.detection.pyramid import Pyramid
from charrec.ocr.networks import FusedDetector, fuse
from charrec.ocr.recognition.rectification import Orientation, OrientedLine, PageStrip
from charrec.ocr.shipped import shipped_detector
from tests.ocr.typesetting import Page

CPU = torch.device("cpu")


def detect(grey):
    return multiscale.detect_lines(Pyramid(grey), fuse(shipped_detector(CPU), FusedDetector))


def assert_detected(page, grey=None):
    """Assert that each line is detected whole and once. Fragments of about one character are rejected later."""
    lines, matched = [line for line in detect(page.grey if grey is None else grey) if line.ems > 1.2], []
    middles = [(line, line.path.mean(0)) for line in lines]
    assert len(lines) == len(page.boxes)
    for left, top, right, bottom in page.boxes:
        (line,) = (each for each, (x, y) in middles if left < x < right and top < y < bottom)
        start, stop = (top, bottom) if line.runs_down else (left, right)
        assert line.path[[0, -1], int(line.runs_down)] == pytest.approx((start, stop), abs=0.8 * line.size)
        matched.append(line)
    return matched


@pytest.mark.parametrize(("script", "size"), [("chinese", 10), ("korean", 16), ("latin", 8), ("latin", 45)])
def test_columns_are_separated_and_their_type_size_is_estimated(script, size):
    page = Page(36 * size, 12 * size)
    for left in (size, round(18.5 * size)):
        page.block(left, size, 16 * size, 7, size, script=script)
    lines = assert_detected(page)
    assert all(line.is_mostly_dark and not line.runs_down for line in lines)
    assert np.median([line.size for line in lines]) == pytest.approx(size, rel=0.25)


def test_huge_type_and_small_share_a_page():
    page = Page(1500, 900)
    page.line(40, 20, "小心台阶", 330)
    page.block(40, 500, 500, 3, 14)
    page.line(1300, 820, "276", 18)
    assert_detected(page)


@pytest.mark.parametrize("size", [13, 24])
def test_a_line_is_whole_though_only_a_part_of_it_seemed_small(size, monkeypatch):
    page = Page(1100, 700)
    page.block(100, 200, 800, 1, size, script="latin")
    monkeypatch.setattr(multiscale, "_small_print_regions", lambda *_, **__: [(slice(64, 144), slice(112, 224))])
    monkeypatch.setattr(multiscale, "_MIN_LEVEL", 0)
    assert_detected(page)


def test_both_polarities_on_a_shaded_noisy_page():
    page = Page(500, 260, paper=200)
    page.draw.rectangle((40, 10, 460, 80), 50)
    page.line(60, 15, "White 白字标题", 40, ink=255)
    page.block(40, 100, 400, 4, 20, ink=70)
    noise = np.random.default_rng(0).normal(0, 3, (260, 500))
    grey = (page.grey * np.linspace(0.7, 1, 500) + noise).clip(0, 255).astype(np.uint8)
    assert [line.is_mostly_dark for line in assert_detected(page, grey)] == [False] + [True] * 4
    assert [line.is_mostly_dark for line in assert_detected(page, 255 - grey)] == [True] + [False] * 4


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_a_vertical_heading_beside_level_lines(seed):
    page = Page(460, 260, seed=seed)
    page.block(10, 10, 340, 8, 17)
    page.column(400, 10, 5, 40)
    assert [line.runs_down for line in assert_detected(page)] == [False] * 8 + [True]


def test_a_short_word_on_a_tilted_page_is_tilted_too():
    page = Page(600, 300)
    page.block(40, 80, 500, 2, 20, script="latin")
    page.line(200, 180, "Total", 20)
    lines = [line for line in detect(np.array(page.picture.rotate(-15, 3, fillcolor=255))) if line.ems > 1.2]
    angles = [np.degrees(np.arctan2(*(line.path[-1] - line.path[0])[::-1])) for line in lines]
    assert angles == pytest.approx([15] * 3, abs=3)


def test_a_blank_page_is_searched_only_at_coarse_levels(monkeypatch):
    searched_sizes, real = [], multiscale.predict_maps
    monkeypatch.setattr(
        multiscale, "predict_maps", lambda detector, grey: searched_sizes.append(grey.size) or real(detector, grey)
    )
    assert detect(np.random.default_rng(0).normal(230, 3, (2000, 1500)).astype(np.uint8)) == []
    assert sum(searched_sizes) < 0.1 * 2000 * 1500


@pytest.mark.filterwarnings("error")
def test_any_picture_gives_well_formed_lines():
    rng = np.random.default_rng(0)
    for _ in range(25):
        cells = rng.random(rng.choice([1, 2, 3, 7, 20], 2)) < rng.random()
        grey = np.kron(cells, np.full(rng.choice([1, 2, 7], 2), 255, np.uint8))
        for line in detect(grey):
            darkness = PageStrip(Pyramid(grey), [OrientedLine(line, Orientation())], True, CPU).darkness()
            assert darkness.isfinite().all()
