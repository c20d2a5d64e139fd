import pytest
import torch
from scipy import ndimage

from charrec.core.component import Signal
from charrec.data.fonts.sources import render_font
from charrec.errors import CharrecError
from charrec.features.hangul_structure import HangulStructure, find_holes
from tests.support import experiment

# A syllable from each row of the paper's Table 1, and its features in the order of STRUCTURE_FEATURES.
TABLE_1 = {
    "도": "1000000",
    "오": "1000010",
    "근": "1001000",
    "를": "1001100",
    "문": "1001010",
    "동": "1001001",
    "용": "1001011",
    "이": "0100010",
    "에": "0110010",
    "가": "0100000",
    "대": "0110000",
    "인": "0101010",
    "일": "0101110",
    "방": "0101011",
    "상": "0101001",
    "전": "0101000",
    "실": "0101100",
}


@pytest.mark.parametrize("font", ["noto-sans", "noto-serif"])
def test_tells_the_rows_of_table_1_apart(device, font):
    recognizer = experiment("art_paper").build(list(TABLE_1)).to(device)
    features = recognizer.features(recognizer.admit(render_font(font, list(TABLE_1), [48]).inputs))
    actual = ["".join(map(str, bits)) for bits in features[:, :7].int().tolist()]
    assert dict(zip(TABLE_1, actual, strict=True)) == TABLE_1


def test_holes_equal_scipy(device):
    ink = torch.rand(20, 12, 12) < 0.5
    expected = [(ndimage.binary_fill_holes(glyph) & ~glyph).tolist() for glyph in ink.numpy()]
    assert find_holes(ink.to(device)).tolist() == expected


@pytest.mark.parametrize(("summed", "cells"), [(False, [123, 399]), (True, [23, 99])])
def test_a_stroke_sets_its_own_cell(device, summed, cells):
    step = HangulStructure(summed=summed, threshold=0.2)
    signal = step.build(Signal((4, 40, 40), binary=True))
    planes = torch.zeros(1, 4, 40, 40, device=device)
    planes[0, 1, 8:12, 12:16] = planes[0, 3, 36:, 36:] = 1
    features = step.to(device)(planes)[0]
    assert features.shape == signal.shape
    assert features[7:].nonzero()[:, 0].tolist() == cells


def test_refuses_another_frame():
    with pytest.raises(CharrecError, match=r"normalize\.size=40"):
        HangulStructure().build(Signal((4, 48, 48), binary=True))
