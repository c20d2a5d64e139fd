import numpy as np
import pytest
import torch

from charrec.models.line_recognizer import ANY_HANZI, EDGE_UNIT, FRAME_WIDTH, SPACE
from charrec.ocr.networks import FusedLineRecognizer, fuse
from charrec.ocr.recognition.contrast import normalize_strip
from charrec.ocr.recognition.crops import View, ViewStrip
from charrec.ocr.recognition.ctc import ctc_decode
from charrec.ocr.recognition.frames import Frames, predict_frames
from charrec.ocr.shipped import shipped_line_recognizer
from tests.ocr.typesetting import view_of_line

CPU = torch.device("cpu")
BLANK_VIEW = View.of_rows(np.zeros((32, 130), np.uint8), 5, 27, is_dark=True)


def decode_texts(*texts):
    strip = ViewStrip(list(map(view_of_line, texts)), CPU)
    network = fuse(shipped_line_recognizer(CPU), FusedLineRecognizer)
    return ctc_decode(strip, predict_frames(network, normalize_strip(strip, strip.darkness())))


def test_neither_the_other_crops_nor_the_tiles_change_a_line(monkeypatch):
    texts = "A first line, which is the longest of them all", "7", "天地 third"
    alone = list(map(decode_texts, texts))

    monkeypatch.setattr("charrec.ocr.recognition.frames._MAX_TILE_WIDTH", 512)
    together = decode_texts(*texts)
    for first, span in zip(alone, together.crop_spans(), strict=True):
        np.testing.assert_allclose(first.probabilities, together.probabilities[span], atol=1e-3)
        np.testing.assert_allclose(first.boxes, together.boxes[span], atol=0.02)
        assert first.follows_space.tolist() == together.follows_space[span].tolist()


def decode(*frames, alternative=0):
    """Decode frames that are each given as an index, a class, its probability, and a left and a right edge."""
    strip = ViewStrip([BLANK_VIEW], CPU)
    probabilities, edges = np.zeros((len(frames), 8), np.float32), np.zeros((len(frames), 4), np.float32)
    for row, (index, class_number, probability, left, right) in enumerate(frames):
        probabilities[row, 5:7] = alternative
        probabilities[row, class_number] = probability
        edges[row, [1, 3]] = -11 / EDGE_UNIT, 11 / EDGE_UNIT
        edges[row, [0, 2]] = (np.array([left, right]) - (index + 0.5) * FRAME_WIDTH) / EDGE_UNIT

    indices = np.array([each[0] for each in frames], int) + strip.starts[0] // FRAME_WIDTH
    presence = probabilities.sum(1)
    return ctc_decode(strip, Frames(indices, presence, probabilities / presence[:, None], edges))


def test_a_run_of_one_class_is_one_character_and_a_gap_separates_two():
    decoded = decode(
        (0, SPACE, 1, 0, 1), (3, 5, 0.6, 2, 10), (4, 5, 0.9, 3, 11), (7, 5, 1, 11, 19),
        (10, SPACE, 1, 0, 0), (11, SPACE, 1, 0, 0), (14, 6, 1, 25, 33), (20, SPACE, 1, 0, 0),
    )  # fmt: skip
    assert (decoded.probabilities.argmax(1).tolist(), decoded.follows_space.tolist()) == (
        [5, 5, 6],
        [False, False, True],
    )
    assert decoded.boxes[:, 0].tolist() == pytest.approx([2.6, 11, 25])
    assert decoded.presence.tolist() == pytest.approx([0.96, 1, 1])


def test_uncertain_frames_add_up_and_a_dip_separates_a_double_letter():
    decoded = decode(
        (1, 5, 0.3, 0, 6), (2, 5, 0.35, 0, 6), (5, SPACE, 0.3, 0, 0), (7, SPACE, 0.3, 0, 0),
        (10, 6, 0.9, 19, 23), (11, 6, 0.1, 20, 25), (12, 6, 0.9, 23, 27), (16, 7, 0.4, 30, 36),
    )  # fmt: skip
    assert (decoded.probabilities.argmax(1).tolist(), decoded.follows_space.tolist()) == (
        [5, 6, 6],
        [False, True, False],
    )


def test_an_uncertain_space_is_written_only_in_a_gap_that_is_wider_than_the_others():
    decoded = decode(
        (1, 5, 1, 0, 4), (4, SPACE, 0.2, 0, 0), (10, 5, 1, 16, 26), (13, SPACE, 0.2, 0, 0), (17, 5, 1, 29, 39),
        (23, 5, 1, 42, 52),
    )  # fmt: skip
    assert decoded.follows_space.tolist() == [False, True, False, False]


def test_a_gap_too_wide_to_see_across_is_a_space():
    assert decode((2, 5, 1, 0, 9), (9, 5, 1, 14, 22), (60, 6, 1, 116, 125)).follows_space.tolist() == [
        False,
        False,
        True,
    ]


def test_two_classes_in_one_place_are_alternatives_unless_each_is_confident():
    frames = (3, 5, 0.6, 2, 12), (4, 6, 0.8, 2, 13)
    assert decode(*frames).probabilities.argmax(1).tolist() == [5, 6]
    np.testing.assert_allclose(
        decode(*frames, alternative=0.15).probabilities[:, 5:7], [[0.75 / 1.7, 0.95 / 1.7]], atol=1e-6
    )
    assert len(decode().boxes) == 0


def test_parts_that_fit_in_one_square_are_one_square_character():
    parts = [(3, ANY_HANZI, 0.9, 2, 12), (9, ANY_HANZI, 0.9, 13, 23), (17, ANY_HANZI, 1, 26, 46), (24, 5, 1, 47, 49)]
    np.testing.assert_allclose(decode(*parts).boxes[:, [0, 2]], [[2, 23], [26, 46], [47, 49]], atol=1e-4)
