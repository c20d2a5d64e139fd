import numpy as np
import pytest

from charrec.ocr.detection.postprocessing import find_overlaps, join_fragments, non_maximum_suppression
from charrec.ocr.detection.text_lines import TextLine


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
    assert non_maximum_suppression([*fragments, *numbers, whole, coarse]) == [2, 3, 4, 5, 6, 7]


def test_a_lone_character_gives_way_to_its_coarse_detection_only_if_that_is_more_confident():
    fine, coarse = horizontal_line(306, 320, 42, size=18), horizontal_line(296, 336, 42, size=35)
    coarse.confidence = 0.55
    assert non_maximum_suppression([fine, coarse]) == [0]
    coarse.confidence = 0.9
    assert non_maximum_suppression([fine, coarse]) == [1]


def test_a_huge_false_detection_does_not_let_a_fragment_in_beside_its_line():
    whole, stray, fragment = (
        horizontal_line(10, 300, 50),
        horizontal_line(-300, 900, 130, size=1200),
        horizontal_line(10, 70, 52),
    )
    kept = non_maximum_suppression([whole, stray, fragment])
    assert (0 in kept, 2 in kept) == (True, False)


def covered_share(later, earlier):
    """Return the share of a dense grid on the straight line `later` that lies within 0.4 ems of `earlier`."""
    start, chord = complex(*earlier.path[0]), complex(*(earlier.path[-1] - earlier.path[0]))
    hits = []
    for point in np.linspace(later.path[0], later.path[-1], 200):
        for offset in (-0.25, 0, 0.25):
            place = (complex(*point) + offset * later.size * (1 if later.runs_down else 1j) - start) / chord
            hits.append(0 <= place.real <= 1 and abs(place.imag * abs(chord)) < 0.4 * earlier.size)
    return np.mean(hits)


def test_overlaps_match_a_plain_loop():
    rng, lines = np.random.default_rng(0), []
    for runs_down in rng.random(14) < 0.3:
        start, chord = rng.uniform(0, 100, 2), np.array([rng.uniform(60, 150), rng.uniform(-15, 15)])
        path = np.linspace(start, start + (chord[::-1] if runs_down else chord), 4)
        lines.append(TextLine(path, rng.uniform(10, 30), np.ones(9, bool), bool(runs_down), 1))

    shares = {(later, earlier): share for later, earlier, share in zip(*find_overlaps(lines), strict=True)}
    assert max(shares.values()) > 0.4
    for later, line in enumerate(lines):
        for earlier, other in enumerate(lines[:later]):
            assert shares.get((later, earlier), 0) == pytest.approx(covered_share(line, other), abs=0.07)


def test_a_speck_between_two_fragments_does_not_bend_their_line():
    fragments = [horizontal_line(10, 100, 50), horizontal_line(106, 110, 56), horizontal_line(118, 200, 50)]
    (line,) = join_fragments(fragments)
    assert (line.path[[0, -1], 0].tolist(), set(line.path[:, 1])) == ([10, 200], {50})


def test_fragments_are_joined_across_a_break_but_not_across_a_gutter():
    fragments = [
        horizontal_line(10, 100, 50),
        horizontal_line(108, 200, 52),
        horizontal_line(190, 300, 50),
        horizontal_line(320, 400, 50),
        horizontal_line(305, 400, 75),
    ]
    assert spans(join_fragments(fragments)) == [(10, 300, 20), (305, 400, 20), (320, 400, 20)]
