import pytest
import torch

from charrec.imaging.distortion import Distortion
from charrec.imaging.resample import resample

STILL = dict.fromkeys(["rotation", "slant", "rise", "aspect", "elastic", "weight", "mean_weight", "blur"], 0.0)


def level_stroke(count=1):
    ink = torch.zeros(count, 64, 64)
    ink[:, 26:38, 2:62] = 1
    return ink


def test_each_glyph_gets_its_own_distortion_and_a_seed_repeats_it(device):
    results = []
    for _ in range(2):
        torch.manual_seed(1)
        results.append(Distortion()(level_stroke(20).to(device)).cpu())
    assert torch.equal(*results)
    assert torch.pdist(results[0].flatten(1)).min() > 1
    assert 0 <= results[0].min() < results[0].max() <= 1


@pytest.mark.parametrize("pixels", [-1.0, 0.0, 2.0])
def test_weight_moves_each_edge_by_so_many_pixels(pixels):
    ink = Distortion(**{**STILL, "mean_weight": pixels}, binarized=1.0)(level_stroke())
    assert (ink[0, :, 32] > 0.5).sum() == 10 + 2 * pixels  # the frame is widened by a fifth


def test_rise_lifts_the_right_end():
    ink = Distortion(**{**STILL, "mean_rise": 10.0})(level_stroke())[0]
    left, right = (ink[:, column] @ torch.arange(64.0) / ink[:, column].sum() for column in (12, 52))
    assert left - right == pytest.approx(40 * 0.1745, abs=0.3)


def test_parts_resizes_one_side_of_a_gap_and_leaves_the_other(device):
    ink = torch.zeros(50, 64, 64, device=device)
    ink[:, 12:52, 6:22] = ink[:, 12:52, 42:58] = 1
    heights = Distortion(**STILL, parts=0.3, binarized=1.0)(ink).sum(1)[:, [17, 46]]
    assert (heights - 40 / 1.2).abs().amin(1).max() < 1
    assert (heights[:, 0] - heights[:, 1]).abs().median() > 3


def test_neighboring_rows_are_distorted_in_opposite_ways():
    masses = Distortion(**{**STILL, "weight": 0.5}, binarized=1.0)(level_stroke(40)).sum((1, 2))
    assert masses.view(20, 2).mean(1).std() < masses.std() / 4


def test_a_scaled_copy_is_the_full_one_shrunk_about_the_center(device):
    ink = level_stroke(20).maximum(level_stroke(20).mT).to(device)
    copies = []
    for scale in (1.0, 0.75):
        torch.manual_seed(1)
        copies.append(Distortion(bands=0.015, weight=1.0, blur=1.5, binarized=0, scale=scale)(ink).cpu())

    shrunk = resample(copies[0], torch.full((2, 20), 32.0), torch.full((2, 20), 64 / 0.75), 64)
    assert ((copies[1] - shrunk).abs().sum((1, 2)) / shrunk.sum((1, 2))).max() < 0.08


def test_copies_stay_within_the_budget():
    distortion = Distortion(copies=10, max_samples=1000)
    assert [distortion.copies_for(samples) for samples in (10, 200, 5000)] == [10, 4, 0]


def test_widening_and_pixelating_change_only_their_share_and_keep_the_glyph():
    bars = torch.zeros(200, 64, 64)
    bars[:, 4:60, 28:36] = 1
    still = dict.fromkeys(("rotation", "slant", "rise", "aspect", "elastic", "weight", "blur", "binarized"), 0)
    plain = Distortion(**still)(bars)
    widths = Distortion(**still, widened=0.5)(bars).sum((1, 2)) / plain.sum((1, 2))
    assert 0.35 < (widths > 1.02).float().mean() < 0.6
    assert (widths.min() > 0.98, 3 < widths.max() < 6) == (True, True)
    coarse = Distortion(**still, pixelated=0.5)(bars)
    assert 0.35 < (coarse != plain).flatten(1).any(1).float().mean() < 0.65
    assert torch.cosine_similarity(coarse.flatten(1), plain.flatten(1)).min() > 0.75


def test_a_redrawn_stroke_keeps_its_place_and_forgets_its_width(device):
    thin_strokes = torch.zeros(100, 64, 64, device=device)
    thin_strokes[:, 30:34, 2:62] = 1

    widths = []
    for ink in (thin_strokes, level_stroke(100).to(device)):
        torch.manual_seed(1)
        columns = Distortion(**STILL, redrawn=1.0)(ink)[:, :, 32].cpu()
        widths.append(columns.sum(1))
        assert (columns @ torch.arange(64.0) / widths[-1] - 31.5).abs().max() < 1

    torch.testing.assert_close(*widths, rtol=0, atol=0.1)
    assert (0.8 < widths[0].min() < 2, 11 < widths[0].max() < 13) == (True, True)
