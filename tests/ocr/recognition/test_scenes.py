import numpy as np

from charrec.ocr.recognition.scenes import erase_scenes


def test_the_scene_and_a_patch_of_it_go_and_the_strokes_stay():
    strokes = np.zeros((48, 120), np.float32)
    strokes[10:38, [20, 21, 22, 50, 51, 52, 80, 81, 82]] = 1

    levels = strokes.copy()
    levels[:6] = levels[-6:] = 0.8
    levels[18:30, 30:42] = 0.8
    np.testing.assert_array_equal(erase_scenes(levels, [slice(0, 100)], 0.4), strokes)


def test_a_bare_scene_and_the_other_crops_give_nothing():
    levels = np.ones((48, 60), np.float32)
    assert not erase_scenes(levels, [slice(0, 30)], 0.4).any()
