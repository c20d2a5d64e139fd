from random import Random

import numpy as np
import pytest

from charrec.data.synthetic.pages import scenes
from charrec.data.synthetic.pages.blocks import Block
from charrec.data.synthetic.pages.galleys import set_galley
from charrec.models.text_detector import BASE_TYPE_SIZE, CELL_SIZE, HORIZONTAL, LOG_SIZE, MAP_COUNT, SMALL_PRINT
from charrec.reading.learning.presses import page_press


@pytest.fixture(scope="module")
def press():
    return page_press(with_extra=False)


@pytest.mark.parametrize(("size", "is_placed", "is_small"), [(4, False, True), (16, True, False), (60, False, False)])
def test_a_line_is_marked_by_its_size_and_on_its_ink(press, size, is_placed, is_small):
    block, galley = Block(100, 400, Random(0)), set_galley(press, True, Random(0)).scaled(size, 1, 900)
    block.write(galley, 30, 50, 300, None)
    assert (block.marks[HORIZONTAL].any(), block.marks[SMALL_PRINT].any()) == (is_placed, is_small)
    if is_placed:
        inked, marked = (np.argwhere(each > 0.4) for each in (block.ink, block.marks[HORIZONTAL]))
        assert [marked[:, 1].min(), marked[:, 1].max()] == pytest.approx([inked[:, 1].min(), inked[:, 1].max()], abs=4)
        assert marked[:, 0].mean() == pytest.approx(inked[:, 0].mean(), abs=2.5)
        assert BASE_TYPE_SIZE * 2 ** block.marks[LOG_SIZE].max() == pytest.approx(size, rel=0.05)


def test_scenes_are_well_formed_and_follow_their_seeds(press, monkeypatch):
    monkeypatch.setattr(scenes, "_GALLEYS", 4)
    maker = scenes.Scenes(press)
    made = [maker.scene(Random(seed)) for seed in [*range(30), 0]]
    for grey, targets in made:
        assert (grey.shape, targets.shape) == ((scenes.SIDE,) * 2, (MAP_COUNT, *[scenes.SIDE // CELL_SIZE] * 2))
        assert (targets[:LOG_SIZE].min() >= 0, targets[:LOG_SIZE].max() <= 1, np.abs(targets).max() < 2) == (True,) * 3
    assert sum(targets[HORIZONTAL].max() > 0.9 for _, targets in made) > 12
    np.testing.assert_array_equal(made[0][0], made[-1][0])
