import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageOps

from charrec.ocr.detection.extension import extend_over_marks
from charrec.ocr.detection.postprocessing import non_maximum_suppression
from charrec.ocr.detection.pyramid import Pyramid
from charrec.ocr.detection.text_lines import TextLine

EM = 20


def detection(left, right, size=EM, confidence=0.9, is_dark=True):
    path = np.linspace((left, 50), (right, 50), 4)
    return TextLine(path, size, np.full(10, is_dark), False, confidence)


def extended(*boxes, others=(), is_dark=True, zoom=1):
    """Return the ends of a line from 100 to 200 on a page that also has ink in these `boxes`."""
    picture = Image.new("L", (320, 100), 255)
    for box in [*((left, 43, left + 2, 57) for left in range(101, 199, 6)), *boxes]:
        ImageDraw.Draw(picture).rectangle(box[:4], box[4] if len(box) > 4 else 0)
    picture = (picture if is_dark else ImageOps.invert(picture)).resize((320 * zoom, 100 * zoom))

    line = detection(100, 200, is_dark=is_dark)
    line = TextLine(zoom * line.path, zoom * EM, line.is_dark, False, 0.9)
    result, *rest = extend_over_marks([line, *others], Pyramid(np.array(picture)))
    assert all(after is before or not before.is_lone_character for after, before in zip(rest, others, strict=True))
    return (result.path[[0, -1], 0] / zoom).tolist()


@pytest.mark.parametrize(("is_dark", "zoom"), [(True, 1), (False, 1), (True, 5)])
def test_a_line_reaches_over_a_list_mark_and_a_full_stop(is_dark, zoom):
    ends = extended((76, 43, 90, 57), (210, 54, 213, 57), is_dark=is_dark, zoom=zoom)
    assert ends == pytest.approx([74, 215], abs=2.5)


@pytest.mark.parametrize(
    "boxes",
    [
        pytest.param([], id="bare paper"),
        pytest.param([(210, 0, 211, 99)], id="a table's rule"),
        pytest.param([(206, 56, 310, 57)], id="a blank to fill in"),
        pytest.param([(left, 55, left + 1, 56) for left in range(206, 310, 5)], id="a leader"),
        pytest.param([(230, 43, 233, 57)], id="too far off"),
        pytest.param([(210, 43, 216, 57, 205)], id="show-through"),
    ],
)
def test_a_line_does_not_reach_over_what_is_no_lone_mark(boxes):
    assert extended(*boxes) == [100, 200]


def test_a_cell_that_has_a_detection_of_its_own_stays_apart():
    assert extended((215, 43, 218, 57), others=[detection(212, 221)]) == [100, 200]
    assert extended((215, 43, 218, 57), others=[detection(212, 221, confidence=0.45)])[1] > 218


def test_a_doubtful_detection_of_a_whole_table_does_not_suppress_its_cell():
    cell = detection(200, 224)
    assert non_maximum_suppression([cell, detection(0, 400, size=110, confidence=0.6)]) == [0, 1]
    assert non_maximum_suppression([cell, detection(0, 400, size=110, confidence=0.95)]) == [1]


def test_a_doubtful_detection_does_not_replace_confident_cells():
    cells = [detection(200, 212), detection(240, 252)]
    assert non_maximum_suppression([*cells, detection(190, 262, size=30, confidence=0.5)]) == [0, 1]
    assert non_maximum_suppression([*cells, detection(190, 262, size=30, confidence=0.9)]) == [2]
