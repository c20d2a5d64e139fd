import numpy as np
import pytest

from charrec.ocr.detection.multiscale import Pyramid
from charrec.ocr.detection.rectification import Orientation, rectify_line
from charrec.ocr.detection.tracing import TextLine


@pytest.mark.parametrize("size", [12, 40, 130])
@pytest.mark.parametrize("backwards", [False, True])
def test_a_band_maps_back_to_the_places_that_it_was_taken_from(size, backwards):
    y, x = np.indices((900, 1200)) + 0.5
    slope = Pyramid((0.1 * x + 0.14 * y).round().astype(np.uint8))
    path = np.array([[200, 300], [400, 330], [600, 400], [900, 420.0]])
    band = rectify_line(
        slope, TextLine(path, size, np.zeros(9, bool), False, 1), Orientation(backwards), page_has_dark_ink=False
    )

    places = band.to_picture(np.dstack(np.indices(band.darkness.shape)[::-1]) + 0.5)
    assert np.ptp(band.darkness - places @ (0.1, 0.14)) < 2.5
    assert (places[0, 0] < places[-1, -1]).tolist() == [not backwards] * 2
