import numpy as np
import pytest

from charrec.ocr.layout.arrangement import paragraph_starts
from tests.ocr.typesetting import line_boxes


@pytest.mark.parametrize(
    ("boxes", "starts"),
    [
        ([*line_boxes(0, 0, [20, 20, 20]), *line_boxes(0, 4.8, [20, 20])], [0, 3]),  # a gap
        ([*line_boxes(0, 0, [20, 20]), *line_boxes(2, 2.6, [18]), *line_boxes(0, 3.9, [20])], [0, 2]),  # an indent
        (line_boxes(0, 0, [20, 6, 20, 19, 4]), [0, 2]),  # a short last line
        ([*line_boxes(0, 0, [20], size=1.6), *line_boxes(0, 1.8, [20, 20])], [0, 1]),  # a heading
        ([*line_boxes(0, 0, [20, 20]), *line_boxes(22, 0, [20, 20])], [0, 2]),  # the next column
        (line_boxes(0, 0, [20, 19, 20], pitch=2.4), [0]),  # double spacing
        ([*line_boxes(0, 0, [20]), *line_boxes(2, 1.3, [18, 18])], [0]),  # a hanging indent
    ],
)
def test_where_paragraphs_start(boxes, starts):
    assert np.flatnonzero(paragraph_starts(np.array(boxes, float).T)).tolist() == starts
