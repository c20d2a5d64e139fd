import numpy as np
import pytest
import torch

from charrec.layout.pages import finding, maps
from charrec.layout.pages.joining import joined
from charrec.layout.pages.network import ACROSS, CELL, LIGHT_INK, LOG_SIZE, MAPS, USUAL_SIZE, Finder
from charrec.layout.pages.pyramid import Pyramid
from charrec.layout.pages.rivals import distinct
from charrec.layout.pages.straightening import Way, band_along
from charrec.layout.pages.tracing import TextLine, trace_lines
from charrec.layout.shipped import shipped_finder
from tests.layout.pages.typesetting import Page

CPU = torch.device("cpu")


def find(grey):
    return finding.find_lines(Pyramid(grey), shipped_finder(CPU))


def assert_found(page, grey=None):
    """Each line is found whole and once. Stray pieces of a character or so are left to the reader to refuse."""
    lines, matched = [line for line in find(page.grey if grey is None else grey) if line.ems > 1.2], []
    middles = [(line, line.path.mean(0)) for line in lines]
    assert len(lines) == len(page.boxes)
    for left, top, right, bottom in page.boxes:
        (line,) = (each for each, (x, y) in middles if left < x < right and top < y < bottom)
        start, stop = (top, bottom) if line.runs_down else (left, right)
        assert line.path[[0, -1], int(line.runs_down)] == pytest.approx((start, stop), abs=0.8 * line.size)
        matched.append(line)
    return matched


@pytest.mark.parametrize(("script", "size"), [("chinese", 10), ("korean", 16), ("latin", 8), ("latin", 45)])
def test_columns_are_parted_and_the_size_of_their_type_is_told(script, size):
    page = Page(36 * size, 12 * size)
    for left in (size, round(18.5 * size)):
        page.block(left, size, 16 * size, 7, size, script=script)
    lines = assert_found(page)
    assert all(line.dark and not line.runs_down for line in lines)
    assert np.median([line.size for line in lines]) == pytest.approx(size, rel=0.25)


def test_huge_type_and_small_share_a_page():
    page = Page(1500, 900)
    page.line(40, 20, "小心台阶", 330)
    page.block(40, 500, 500, 3, 14)
    page.line(1300, 820, "276", 18)
    assert_found(page)


@pytest.mark.parametrize("size", [13, 24])
def test_a_line_is_whole_though_only_a_part_of_it_seemed_small(size, monkeypatch):
    page = Page(1100, 700)
    page.block(100, 200, 800, 1, size, script="latin")
    monkeypatch.setattr(finding, "_small_print", lambda *_: [(slice(64, 144), slice(112, 224))])
    monkeypatch.setattr(finding, "_FINEST", 0)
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


LOSES_AN_END = pytest.mark.xfail(strict=True, reason="the shipped finder parts the first character from this heading")


@pytest.mark.parametrize("seed", [pytest.param(0, marks=LOSES_AN_END), 1, 2])
def test_a_vertical_heading_beside_level_lines(seed):
    page = Page(460, 260, seed=seed)
    page.block(10, 10, 340, 8, 17)
    page.column(400, 10, 5, 40)
    assert [line.runs_down for line in assert_found(page)] == [False] * 8 + [True]


def test_a_short_word_on_a_tilted_page_is_tilted_too():
    page = Page(600, 300)
    page.block(40, 80, 500, 2, 20, script="latin")
    page.line(200, 180, "Total", 20)
    lines = [line for line in find(np.array(page.picture.rotate(-15, 3, fillcolor=255))) if line.ems > 1.2]
    angles = [np.degrees(np.arctan2(*(line.path[-1] - line.path[0])[::-1])) for line in lines]
    assert angles == pytest.approx([15] * 3, abs=3)


def test_a_blank_page_is_only_surveyed(monkeypatch):
    seen, real = [], finding.map_lines
    monkeypatch.setattr(finding, "map_lines", lambda finder, grey: seen.append(grey.size) or real(finder, grey))
    assert find(np.random.default_rng(0).normal(230, 3, (2000, 1500)).astype(np.uint8)) == []
    assert sum(seen) < 0.1 * 2000 * 1500


def test_tiles_give_the_maps_of_the_whole(monkeypatch):
    page = Page(448, 384)
    page.block(10, 10, 420, 15, 16)
    whole = maps.map_lines(shipped_finder(CPU), page.grey)
    monkeypatch.setattr(maps, "_TILE", 224)
    tiled = maps.map_lines(shipped_finder(CPU), page.grey)
    assert whole[ACROSS].max() > 200
    assert np.abs(whole[ACROSS].astype(int) - tiled[ACROSS]).mean() < 1


def test_tracing_matches_a_plain_loop():
    rng, found = np.random.default_rng(0), np.zeros((MAPS, 40, 70), np.uint8)
    for x in range(5, 61):
        found[ACROSS, 10 + x // 8 : 13 + x // 8, x] = rng.integers(150, 256, 3)
    found[LOG_SIZE], found[LIGHT_INK, :, 33:] = 128, 255
    (line,) = trace_lines(found)

    knots, count = [], len(line.path) - 2
    for knot in range(count):
        cells = [(x, y) for y, x in np.argwhere(found[ACROSS]) if (x - 5) * count // 56 == knot]
        weights = [found[ACROSS, y, x] for x, y in cells]
        knots.append(CELL * (np.average(cells, 0, weights) + 0.5))
    np.testing.assert_allclose(line.path[1:-1], knots)
    assert (count, line.size, line.path[[0, -1], 0].tolist()) == (3, USUAL_SIZE, [10, 122])
    assert line.is_dark.tolist() == [True] * 28 + [False] * 28


@pytest.mark.parametrize("size", [12, 40, 130])
@pytest.mark.parametrize("backwards", [False, True])
def test_a_band_maps_back_to_the_places_that_it_was_taken_from(size, backwards):
    y, x = np.indices((900, 1200)) + 0.5
    slope = Pyramid((0.1 * x + 0.14 * y).round().astype(np.uint8))
    path = np.array([[200, 300], [400, 330], [600, 400], [900, 420.0]])
    band = band_along(slope, TextLine(path, size, np.zeros(9, bool), False, 1), Way(backwards), usually_dark=False)

    places = band.to_picture(np.dstack(np.indices(band.darkness.shape)[::-1]) + 0.5)
    assert np.ptp(band.darkness - places @ (0.1, 0.14)) < 2.5
    assert (places[0, 0] < places[-1, -1]).tolist() == [not backwards] * 2


def test_the_loss_is_least_for_the_true_maps():
    targets = torch.zeros(1, MAPS, 8, 8)
    targets[:, ACROSS, 3], targets[:, LOG_SIZE, 3] = 1, 0.5
    right = torch.cat([20 * targets[:, :LOG_SIZE] - 10, targets[:, LOG_SIZE:]], 1)
    finder = Finder(width=1)
    for plane in range(MAPS):
        wrong = right.clone()
        wrong[:, plane] *= -1
        assert finder.compute_loss(wrong, targets) > 10 + finder.compute_loss(right, targets)


@pytest.mark.filterwarnings("error")
def test_any_picture_gives_well_formed_lines():
    rng = np.random.default_rng(0)
    for _ in range(25):
        cells = rng.random(rng.choice([1, 2, 3, 7, 20], 2)) < rng.random()
        grey = np.kron(cells, np.full(rng.choice([1, 2, 7], 2), 255, np.uint8))
        for line in find(grey):
            darkness = band_along(Pyramid(grey), line, Way(), usually_dark=True).darkness
            assert (darkness.size > 0, np.isfinite(darkness).all()) == (True, True)


def level(left, right, middle, size=20):
    return TextLine(np.linspace((left, middle), (right, middle), 5), size, np.ones(9, bool), False, 0.8)


def spans(lines):
    return sorted((line.path[0, 0], line.path[-1, 0], line.size) for line in lines)


def test_a_line_beats_its_pieces_and_a_column_of_figures_beats_its_likeness_from_afar():
    whole, pieces = level(10, 300, 50, size=21), [level(10, 100, 50), level(130, 250, 50)]
    figures = [level(400, 440, 30 * row) for row in range(1, 6)]
    from_afar = TextLine(np.linspace((420, 15), (420, 165), 3), 42, np.ones(9, bool), True, 0.8)
    assert distinct([*pieces, *figures, whole, from_afar], (200, 500)) == [2, 3, 4, 5, 6, 7]


def test_a_huge_stray_line_does_not_let_a_piece_in_beside_its_whole():
    whole, stray, piece = level(10, 300, 50), level(-300, 900, 130, size=1200), level(10, 70, 52)
    kept = distinct([whole, stray, piece], (700, 1000))
    assert (0 in kept, 2 in kept) == (True, False)


def test_pieces_are_joined_across_a_break_but_not_across_a_gutter():
    pieces = [level(10, 100, 50), level(108, 200, 52), level(190, 300, 50), level(320, 400, 50), level(305, 400, 75)]
    assert spans(joined(pieces)) == [(10, 300, 20), (305, 400, 20), (320, 400, 20)]
