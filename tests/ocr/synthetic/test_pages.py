from random import Random

import numpy as np
import pytest

from charrec.models.text_detector import BASE_TYPE_SIZE, CELL_SIZE, HORIZONTAL, LOG_SIZE, MAP_COUNT, SMALL_PRINT
from charrec.ocr.synthetic import pages
from charrec.ocr.synthetic.blocks import TextBlock
from charrec.ocr.synthetic.strips import render_strip
from charrec.ocr.training.line_generators import page_line_generator


@pytest.fixture(scope="module")
def line_generator():
    return page_line_generator(with_extra=False)


@pytest.mark.parametrize(
    ("em", "has_center_line", "is_small"), [(4, False, True), (16, True, False), (60, False, False)]
)
def test_a_line_is_marked_by_its_size_and_on_its_ink(line_generator, em, has_center_line, is_small):
    block = TextBlock(100, 400, Random(0))
    strip = render_strip(line_generator, True, Random(0)).rescale(em, 1, 900)
    block.draw_line(strip, 30, 50, 300, None)
    assert (block.targets[HORIZONTAL].any(), block.targets[SMALL_PRINT].any()) == (has_center_line, is_small)
    if has_center_line:
        inked, marked = (np.argwhere(each > 0.4) for each in (block.ink, block.targets[HORIZONTAL]))
        assert [marked[:, 1].min(), marked[:, 1].max()] == pytest.approx([inked[:, 1].min(), inked[:, 1].max()], abs=4)
        assert marked[:, 0].mean() == pytest.approx(inked[:, 0].mean(), abs=2.5)
        assert BASE_TYPE_SIZE * 2 ** block.targets[LOG_SIZE].max() == pytest.approx(em, rel=0.05)


def test_patches_are_well_formed_and_follow_their_seeds(line_generator, monkeypatch):
    monkeypatch.setattr(pages, "_STRIP_COUNT", 4)
    generator = pages.PageGenerator(line_generator)
    patches = [generator.patch(Random(seed)) for seed in [*range(30), 0]]
    for grey, targets in patches:
        assert (grey.shape, targets.shape) == (
            (pages.PATCH_SIDE,) * 2,
            (MAP_COUNT, *[pages.PATCH_SIDE // CELL_SIZE] * 2),
        )
        assert (targets[:LOG_SIZE].min() >= 0, targets[:LOG_SIZE].max() <= 1, np.abs(targets).max() < 2) == (True,) * 3
    assert sum(targets[HORIZONTAL].max() > 0.9 for _, targets in patches) > 12
    np.testing.assert_array_equal(patches[0][0], patches[-1][0])
