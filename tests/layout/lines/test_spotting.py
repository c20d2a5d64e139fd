import numpy as np
import pytest
import torch

from charrec.layout.lines import spotting
from charrec.layout.lines.bands import find_band
from charrec.layout.lines.crops import Crop
from charrec.layout.lines.network import EDGE_UNIT, FRAME, SOME_HANZI, SPACE
from charrec.layout.shipped import shipped_network
from tests.drawing import line


def crop_of(text):
    return Crop(find_band(np.array(line(text).convert("L")), dark=True))


def test_neither_its_company_nor_the_tiles_change_a_line(monkeypatch):
    network = shipped_network(torch.device("cpu"))
    crops = [crop_of(text) for text in ("A first line, which is the longest of them all", "7", "天地 third")]
    alone = [spotting.spot(network, [crop])[0] for crop in crops]

    monkeypatch.setattr(spotting, "_WIDEST_TILE", 256)
    for first, second in zip(alone, spotting.spot(network, crops), strict=True):
        np.testing.assert_allclose(first.chances, second.chances, atol=1e-3)
        np.testing.assert_allclose(first.boxes, second.boxes, atol=0.02)


def gathered(*frames, doubt=0):
    """From the number, answer, chance, left and right of each frame that has something."""
    chances, edges = np.zeros((len(frames), 8), np.float32), np.zeros((len(frames), 4), np.float32)
    for row, (number, answer, chance, left, right) in enumerate(frames):
        chances[row, 5:7] = doubt
        chances[row, answer] = chance
        edges[row, [1, 3]] = -11 / EDGE_UNIT, 11 / EDGE_UNIT
        edges[row, [0, 2]] = (np.array([left, right]) - (number + 0.5) * FRAME) / EDGE_UNIT
    return spotting._gather(
        crop_of("a"), spotting._Frames(np.array([each[0] for each in frames], int), chances, edges), 0
    )


def test_a_run_of_one_answer_is_one_character_and_a_gap_parts_two():
    spots = gathered(
        (0, SPACE, 1, 0, 1), (3, 5, 0.6, 2, 10), (4, 5, 0.9, 3, 11), (7, 5, 1, 11, 19),
        (10, SPACE, 1, 0, 0), (11, SPACE, 1, 0, 0), (14, 6, 1, 25, 33), (20, SPACE, 1, 0, 0),
    )  # fmt: skip
    assert (spots.chances.argmax(1).tolist(), spots.spaced.tolist()) == ([5, 5, 6], [False, False, True])
    assert spots.boxes[:, 0].tolist() == pytest.approx([2.6, 11, 25])
    assert spots.presence.tolist() == pytest.approx([0.96, 1, 1])


def test_unsure_frames_add_up_and_a_dip_parts_a_double_letter():
    spots = gathered(
        (1, 5, 0.3, 0, 6), (2, 5, 0.35, 0, 6), (5, SPACE, 0.3, 0, 0), (7, SPACE, 0.3, 0, 0),
        (10, 6, 0.9, 19, 23), (11, 6, 0.1, 20, 25), (12, 6, 0.9, 23, 27), (16, 7, 0.4, 30, 36),
    )  # fmt: skip
    assert (spots.chances.argmax(1).tolist(), spots.spaced.tolist()) == ([5, 6, 6], [False, True, False])


def test_a_doubtful_space_is_written_only_in_a_gap_that_is_wider_than_the_others():
    spots = gathered(
        (1, 5, 1, 0, 4), (4, SPACE, 0.2, 0, 0), (10, 5, 1, 16, 26), (13, SPACE, 0.2, 0, 0), (17, 5, 1, 29, 39),
        (23, 5, 1, 42, 52),
    )  # fmt: skip
    assert spots.spaced.tolist() == [False, True, False, False]


def test_a_gap_too_wide_to_see_across_is_a_space():
    assert gathered((2, 5, 1, 0, 9), (9, 5, 1, 14, 22), (60, 6, 1, 116, 125)).spaced.tolist() == [False, False, True]


def test_two_answers_in_one_place_are_rivals_unless_each_is_sure():
    frames = (3, 5, 0.6, 2, 12), (4, 6, 0.8, 2, 13)
    assert gathered(*frames).chances.argmax(1).tolist() == [5, 6]
    np.testing.assert_allclose(gathered(*frames, doubt=0.15).chances[:, 5:7], [[0.75 / 1.7, 0.95 / 1.7]], atol=1e-6)
    assert len(gathered().boxes) == 0


def test_parts_that_fit_in_one_square_are_one_square_character():
    parts = [(3, SOME_HANZI, 0.9, 2, 12), (9, SOME_HANZI, 0.9, 13, 23), (17, SOME_HANZI, 1, 26, 46), (24, 5, 1, 47, 49)]
    np.testing.assert_allclose(gathered(*parts).boxes[:, [0, 2]], [[2, 23], [26, 46], [47, 49]], atol=1e-4)
