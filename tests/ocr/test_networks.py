import copy

import numpy as np
import pytest
import torch

import charrec
from charrec.models.line_recognizer import BLANK, LineRecognizer
from charrec.models.text_detector import HORIZONTAL, LOG_SIZE
from charrec.nn.quantization import ZERO_BYTE, has_int8_convolution
from charrec.ocr import networks
from charrec.ocr.detection import maps
from charrec.ocr.networks import STEPS_PER_LOGIT, STEPS_PER_OCTAVE, FusedDetector, FusedLineRecognizer, fuse
from charrec.ocr.recognition import frames
from charrec.ocr.recognition.contrast import normalize_strip
from charrec.ocr.recognition.crops import ViewStrip
from charrec.ocr.shipped import shipped_detector, shipped_line_recognizer
from tests.drawing import line
from tests.ocr.typesetting import Page, view_of_line

CPU = torch.device("cpu")
TEXT = "Pack 12 boxes, and weigh them all again"
NEEDS_INT8 = pytest.mark.skipif(not has_int8_convolution(CPU), reason="this processor has no fast int8 convolution")
INT8 = pytest.param(True, marks=NEEDS_INT8)


def ink_levels():
    strip = ViewStrip([view_of_line(TEXT)], CPU)
    return normalize_strip(strip, strip.darkness())[None]


def fused_features(network, levels):
    fused = fuse(network, FusedLineRecognizer)
    return fused(levels) * fused.feature_steps


@pytest.mark.parametrize("in_int8", [False, INT8])
@torch.no_grad()
def test_the_fused_detector_gives_the_trained_ones_maps(in_int8):
    page, detector = Page(320, 192), shipped_detector(CPU)
    page.block(10, 10, 300, 6, 16, script="latin")
    grey = torch.tensor(page.grey)[None]

    expected, fused = detector(grey.float())[0], FusedDetector(detector, in_int8)(grey)[0].float() - ZERO_BYTE
    errors = ((fused / STEPS_PER_LOGIT).sigmoid() - expected.sigmoid())[HORIZONTAL].abs()
    size_errors = (fused / STEPS_PER_OCTAVE - expected)[LOG_SIZE][expected[HORIZONTAL] > 0].abs()
    assert errors.max() < (0.08 if in_int8 else 0.01)
    assert size_errors.mean() < (0.015 if in_int8 else 0.005)


@pytest.mark.parametrize("in_int8", [False, INT8])
@torch.no_grad()
def test_the_fused_line_recogniser_gives_the_trained_ones_frames(in_int8):
    network, levels = shipped_line_recognizer(CPU), ink_levels()
    layers = FusedLineRecognizer(network, in_int8)
    features = layers(levels)[0]
    fused = torch.cat([layers.blank_head(features), layers.class_head(features)[:, 1:], layers.edge_head(features)], 1)
    expected = network(levels)[0]
    is_character = expected[:, BLANK] < 0

    assert (fused[:, BLANK].sigmoid() - expected[:, BLANK].sigmoid()).abs().mean() < (0.005 if in_int8 else 0.001)
    assert fused[is_character, 1:-4].argmax(1).tolist() == expected[is_character, 1:-4].argmax(1).tolist()
    assert (fused - expected)[is_character, -4:].abs().max() < (0.1 if in_int8 else 0.02)


@pytest.mark.parametrize(("width", "last_halving", "context_ratio"), [(3, 4, 9), (8, 3, 12)])
@torch.no_grad()
def test_a_line_recogniser_of_any_shape_is_fused(width, last_halving, context_ratio):
    torch.manual_seed(0)
    network = LineRecognizer(alphabet=["a"], width=width, last_halving=last_halving, context_ratio=context_ratio)
    network, levels = network.train(), ink_levels()
    for _ in range(40):  # so that its batch norms know their inputs
        network(levels[..., :128])
    expected = network.eval().frame_features(levels[..., :128])
    assert (fused_features(network, levels[..., :128]) - expected).abs().mean() < 0.1 * expected.mean()


@NEEDS_INT8
def test_float32_serves_where_int8_is_missing_and_reads_the_same(monkeypatch):
    recognizer, picture = charrec.load("latin"), line(TEXT)
    (in_int8,) = recognizer.read(picture)
    assert fuse(shipped_detector(CPU), FusedDetector).in_int8

    monkeypatch.setattr(networks, "has_int8_convolution", lambda _: False)
    (in_float32,) = recognizer.read(picture)
    assert not fuse(shipped_detector(CPU), FusedDetector).in_int8
    assert in_int8.text == in_float32.text == TEXT

    boxes = [[each.box for each in page.lines[0].characters] for page in (in_int8, in_float32)]
    np.testing.assert_allclose(*boxes, atol=1)


def test_an_accelerator_is_given_two_shapes_for_each_network():
    meta, shapes = torch.device("meta"), set()

    def recognize(levels):
        shapes.add(levels.shape)
        return levels.new_empty(len(levels), levels.shape[2] // 2, 1)

    for width in (76, 3000, 8048, 8052, 50_000, 120_000):
        assert len(frames._frame_features(recognize, torch.empty(32, width, device=meta))) == width // 2
    assert len(shapes) == 2
    assert len({maps._padded_shape((rows, 1 + rows // 2), meta) for rows in range(1, 1185)}) == 2


def test_a_network_is_fused_again_only_once_it_has_changed():
    network = copy.deepcopy(shipped_line_recognizer(CPU))
    first, features = fuse(network, FusedLineRecognizer), fused_features(network, ink_levels())
    assert fuse(network, FusedLineRecognizer) is first

    network.frames[1].bias.data += 0.5
    assert fused_features(network, ink_levels()).mean() > features.mean() + 0.1


def test_a_callers_autocast_changes_nothing():
    expected = charrec.load("latin", "cpu").read(line(TEXT))
    with torch.autocast("cpu", torch.bfloat16):
        assert charrec.load("latin", "cpu").read(line(TEXT)) == expected
