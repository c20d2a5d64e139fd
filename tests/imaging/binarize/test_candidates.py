import io

import numpy as np
import pytest
import torch
from PIL import Image, ImageDraw, ImageFilter, ImageFont

from charrec.imaging.binarize.candidates import propose_binarizations, threshold_rounds
from charrec.imaging.binarize.clean import _find_in_batch
from charrec.imaging.binarize.views import Picture
from charrec.imaging.binarize.zoom import WORKING_SIDE, working_copy
from charrec.imaging.canvas import center_ink, draw_ink
from tests.drawing import as_bytes, encoded, likeness, noisy, to_canvases
from tests.support import SANS_SC, glyph


def grey(text, size=40, page=None):
    return np.array(glyph(text, size, page))


def full_canvas(picture):
    """Return the canvas with every mark of a black-on-white picture kept."""
    return center_ink(torch.tensor(1 - picture / 255)[None])[0]


def candidates_by_round(picture, ink="auto"):
    return propose_binarizations(list(threshold_rounds(Picture(picture), ink)))


def candidate_canvases(picture, ink="auto"):
    """Return the canvases of all the picture's candidate binarisations."""
    inks = [
        each.ink
        for candidates in candidates_by_round(working_copy(picture, ink), ink)
        for each in candidates
        if each.ink
    ]
    canvases = np.zeros((len(inks), 64, 64), np.uint8)
    for each, canvas in zip(inks, canvases, strict=True):
        draw_ink(each, canvas)
    return torch.from_numpy(canvases)


def best_likeness(picture, wanted, ink="auto"):
    return max(likeness(canvas, wanted) for canvas in candidate_canvases(picture, ink))


def tight(picture):
    y, x = np.nonzero(picture < 255)
    return picture[y.min() : y.max() + 1, x.min() : x.max() + 1]


def margin(picture, width):
    return np.pad(picture, width, constant_values=255)


def lit(picture, light):
    x, y = np.meshgrid(np.linspace(-1, 1, picture.shape[1]), np.linspace(-1, 1, len(picture)))
    return noisy((0.85 * picture + 30) * light(x, y), 3)


def with_specks(picture, size, *places):
    picture = picture.copy()
    for y, x in places:
        picture[y : y + size, x : x + size] = 0
    return picture


PAPERS = {
    "wide margin": lambda clean: margin(clean, ((5, 300), (200, 9))),
    "grey": lambda clean: as_bytes(0.4 * clean + 40),
    "faint": lambda clean: as_bytes(0.1 * clean + 220),
    "faint and noisy": lambda clean: noisy(0.15 * clean + 180, 3),
    "noisy": lambda clean: noisy(0.7 * clean + 40, 15),
    "clipped noise": lambda clean: noisy(clean, 20),
    "jpeg": lambda clean: np.array(Image.open(io.BytesIO(encoded(Image.fromarray(clean), "JPEG", quality=30)))),
    "slope": lambda clean: lit(clean, lambda x, y: 0.68 + 0.22 * x + 0.1 * y),
    "spotlight": lambda clean: lit(margin(clean, 30), lambda x, y: 0.35 + 0.65 * np.exp(-((x - 0.3) ** 2) - y**2)),
    "shadow": lambda clean: lit(margin(clean, 30), lambda x, y: 0.78 + 0.22 * np.tanh(12 * (x + 0.4 * y - 0.5))),
    "near specks": lambda clean: with_specks(clean, 1, (3, 9), (55, 56), (30, 2)),
    "far specks": lambda clean: with_specks(margin(clean, 60), 2, (5, 9), (170, 30), (90, 172)),
    "pepper": lambda clean: np.where(np.random.default_rng(0).random(clean.shape) < 0.004, 0, clean),
}


@pytest.mark.parametrize("paper", PAPERS)
def test_paper_and_polarity_do_not_matter(paper):
    for text in "永国心小二ij1":
        picture = PAPERS[paper](grey(text))
        for canvas in to_canvases([picture, 255 - picture]):
            assert likeness(canvas, full_canvas(grey(text))) > 0.85, text


@pytest.mark.parametrize("paper", PAPERS)
@pytest.mark.parametrize("side", [64, 150])
def test_paper_alone_is_blank(paper, side):
    picture = PAPERS[paper](np.full((side, side), 255, np.uint8))
    assert not to_canvases([picture, 255 - picture]).any()


def test_static_and_tiny_pictures_are_blank():
    static = np.random.default_rng(0).integers(256, size=(48, 48), dtype=np.uint8)
    assert not to_canvases([static, np.zeros((1, 1), np.uint8), np.full((8, 200), 255, np.uint8)]).any()


@pytest.mark.parametrize("size", [24, 48, 120])
@pytest.mark.parametrize("weight", [0, 0.025])
def test_a_tight_crop_has_a_candidate_of_the_right_polarity(size, weight):
    for text in "口国田回永滤E1":
        page = Image.new("L", (240, 240), 255)
        font = ImageFont.truetype(SANS_SC, 160)
        ImageDraw.Draw(page).text((120, 120), text, 0, font, anchor="mm", stroke_width=round(160 * weight))
        crop = tight(np.array(page.resize((size * 3 // 2,) * 2, Image.Resampling.BOX)))
        for picture, ink in ((crop, "dark"), (255 - crop, "light")):
            assert best_likeness(picture, full_canvas(crop)) > 0.9, text
            assert likeness(to_canvases([picture], ink)[0], full_canvas(crop)) > 0.9, text


@pytest.mark.parametrize("text", "一-l")
@pytest.mark.parametrize("size", [24, 40, 100])
def test_a_thin_mark_stays_thin(text, size):
    crop = tight(grey(text, size))
    for picture in (grey(text, size), crop, tight(as_bytes(255 * (crop > 160)))):
        assert best_likeness(picture, full_canvas(crop)) > 0.8


@pytest.mark.parametrize("text", "ij:;!?.-ä心小二六")
@pytest.mark.parametrize("size", [28, 90])
def test_dots_are_kept(text, size):
    clean = grey(text, size)
    for canvas in to_canvases([clean, noisy(0.8 * clean + 20, 4)]):
        assert likeness(canvas, full_canvas(clean)) > 0.85


def test_paper_on_a_desk_and_a_scanners_edge():
    clean = grey("永")
    on_desk = noisy(np.pad(0.8 * margin(clean, 20) + 20, 25, constant_values=60), 3)
    for picture in (on_desk, np.pad(margin(clean, 50), ((0, 0), (4, 0)))):
        assert best_likeness(picture, full_canvas(clean)) > 0.95


def test_a_black_speck_does_not_outshine_faint_ink():
    picture = with_specks(as_bytes(0.2 * margin(grey("永"), 10) + 204), 2, (3, 3))
    assert likeness(to_canvases([picture])[0], full_canvas(grey("永"))) > 0.97


@pytest.mark.parametrize("text", "永海国三")
def test_a_coarse_broken_scan_loses_no_stroke(text):
    small = glyph(text, 80, (100, 100)).resize((28, 28), Image.Resampling.BOX).filter(ImageFilter.GaussianBlur(0.3))
    scan = as_bytes(255 * (noisy(np.array(small), 25) > 120))
    assert likeness(to_canvases([scan])[0], full_canvas(scan)) > 0.98


@pytest.mark.parametrize("size", [32, 900])
def test_a_glyph_in_a_photo_keeps_its_detail(size):
    clean = np.array(glyph("警", size, (2400, 1800), (1500, 700)))
    light = np.linspace(0.6, 0.9, 2400, dtype=np.float32)
    noise = np.tile(np.random.default_rng(0).normal(20, 4, (300, 300)).astype(np.float32), (6, 8))
    (canvas,) = to_canvases([with_specks(as_bytes(clean * light + noise), 4, (100, 200), (1600, 2000))])
    assert (canvas.float() - full_canvas(tight(clean))).abs().mean() < (
        16 if size < WORKING_SIDE else 24
    )  # it is reduced


def test_a_stated_polarity_is_the_only_one_proposed():
    picture = noisy(tight(grey("回")), 3)
    for ink, expected in (("auto", {True, False}), ("dark", {True}), ("light", {False})):
        assert {each.is_dark for candidates in candidates_by_round(picture, ink) for each in candidates} == expected
    assert _find_in_batch([grey("回")], "light") == [None]


def test_binarizations_do_not_depend_on_the_other_pictures_of_their_stack():
    pictures = [noisy(grey(text, size), 3) for text, size in zip("永i国三", (20, 31, 44, 70), strict=True)]
    views = [[view for views in threshold_rounds(Picture(picture)) for view in views] for picture in pictures]

    for together, own in zip(propose_binarizations(views), views, strict=True):
        (alone,) = propose_binarizations([own])
        assert [each.penalty for each in together] == pytest.approx([each.penalty for each in alone])
        assert all(np.array_equal(a.ink.depth, b.ink.depth) for a, b in zip(together, alone, strict=True) if a.ink)
