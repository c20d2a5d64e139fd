import numpy as np

from charrec.ocr.detection.postprocessing import join_fragments, non_maximum_suppression
from charrec.ocr.detection.tracing import TextLine


def horizontal_line(left, right, middle, size=20):
    return TextLine(np.linspace((left, middle), (right, middle), 5), size, np.ones(9, bool), False, 0.8)


def spans(lines):
    return sorted((line.path[0, 0], line.path[-1, 0], line.size) for line in lines)


def test_a_line_suppresses_its_fragments_and_a_column_of_numbers_its_coarse_detection():
    whole, fragments = (
        horizontal_line(10, 300, 50, size=21),
        [horizontal_line(10, 100, 50), horizontal_line(130, 250, 50)],
    )
    numbers = [horizontal_line(400, 440, 30 * row) for row in range(1, 6)]
    coarse = TextLine(np.linspace((420, 15), (420, 165), 3), 42, np.ones(9, bool), True, 0.8)
    assert non_maximum_suppression([*fragments, *numbers, whole, coarse], (200, 500)) == [2, 3, 4, 5, 6, 7]


def test_a_huge_false_detection_does_not_let_a_fragment_in_beside_its_line():
    whole, stray, fragment = (
        horizontal_line(10, 300, 50),
        horizontal_line(-300, 900, 130, size=1200),
        horizontal_line(10, 70, 52),
    )
    kept = non_maximum_suppression([whole, stray, fragment], (700, 1000))
    assert (0 in kept, 2 in kept) == (True, False)


def test_fragments_are_joined_across_a_break_but_not_across_a_gutter():
    fragments = [
        horizontal_line(10, 100, 50),
        horizontal_line(108, 200, 52),
        horizontal_line(190, 300, 50),
        horizontal_line(320, 400, 50),
        horizontal_line(305, 400, 75),
    ]
    assert spans(join_fragments(fragments)) == [(10, 300, 20), (305, 400, 20), (320, 400, 20)]
