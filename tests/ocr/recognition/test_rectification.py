import numpy as np
import pytest
import torch

from charrec.ocr.detection.pyramid import Pyramid
from charrec.ocr.detection.text_lines import TextLine
from charrec.ocr.recognition.rectification import Orientation, OrientedLine, PageStrip

CPU = torch.device("cpu")


def oriented(path, size, backwards=False):
    return OrientedLine(TextLine(np.array(path, float), size, np.zeros(9, bool), False, 1), Orientation(backwards))


@pytest.mark.parametrize("zoom", [1, 1.5])
def test_each_crop_maps_back_to_the_places_that_it_was_taken_from(zoom):
    y, x = np.indices((900, 1200)) + 0.5
    slope = Pyramid((0.05 * x + 0.2 * y).round().astype(np.uint8))
    path = [[200, 300], [400, 330], [600, 400], [900, 420]]
    lines = [oriented(path, size, backwards) for size in (12, 30, 130) for backwards in (False, True)]
    strip = PageStrip(slope, lines, False, CPU)
    darkness = strip.darkness(zoom).numpy()

    for crop, (start, stop) in enumerate(zip(*strip.spans(zoom), strict=True)):
        rows, columns = np.indices((len(darkness), stop - start)).reshape(2, -1) + 0.5
        points = np.stack([columns, rows] * 2, 1) / zoom
        places = strip.boxes_in_picture(np.full(len(points), crop), points)[:, :2].reshape(len(darkness), -1, 2)

        # A column is known only up to a constant, since what crosses all its rows is taken for a rule.
        assert np.ptp(darkness[:, start:stop] - places @ (0.05, 0.2), axis=0).max() < 2.5
        assert (places[0, 0] < places[-1, -1]).tolist() == [not lines[crop].orientation.backwards] * 2


def test_beyond_the_page_is_bare_paper_though_ink_touches_its_edge():
    grey = np.full((40, 200), 20, np.uint8)
    grey[:10, 90:100] = 220
    strip = PageStrip(Pyramid(grey), [oriented([[10, 4], [100, 4], [190, 4]], 22.25)], False, CPU)
    strongest_of_rows = strip.darkness().amax(1)
    assert (strongest_of_rows[:11].max(), strongest_of_rows[14:20].min().round()) == (0, 200)
