import numpy as np
import torch

from charrec.ocr.recognition.contrast import normalize_crop, normalize_strip
from charrec.ocr.recognition.crops import View, ViewStrip


def plainly_normalized(darkness):
    def around(values, column, window):
        return values[max(0, column - window // 2) : column + window // 2]

    columns = range(darkness.shape[1])
    paper = np.array([np.mean([darkness[row::8, x].min() for row in range(8)]) for x in columns])
    levels = darkness - [around(paper, x, 48).mean() for x in columns]
    ink = np.array([max(around(levels.max(0), x, 64).max(), 0.4 * levels.max(), 24) for x in columns])
    return (levels / [around(ink, x, 32).mean() for x in columns]).clip(-1, 1)


def test_a_strip_and_a_lone_crop_are_normalised_as_a_plain_loop_does():
    rng = np.random.default_rng(0)
    pictures = [
        rng.random((32, width)) ** 8 * np.linspace(5, ink, width) for width, ink in ((150, 250), (7, 9), (90, 70))
    ]
    views = [View.of_rows(each.astype(np.uint8), 5, 27, is_dark=False) for each in pictures]
    strip = ViewStrip(views, torch.device("cpu"))
    levels = normalize_strip(strip, strip.darkness()).numpy()

    for crop, start, stop in zip(views, *strip.spans(), strict=True):
        expected = plainly_normalized(crop.darkness())
        np.testing.assert_allclose(levels[:, start:stop], expected, atol=1e-4)
        np.testing.assert_allclose(normalize_crop(crop.darkness().copy()), expected, atol=1e-4)
    assert not levels[:, ~strip.column_crops()[1]].any()
