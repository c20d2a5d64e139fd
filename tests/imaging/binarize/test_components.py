"""These tests compare the labelling of runs of ink with SciPy's labelling of pixels."""

import numpy as np
import pytest
from scipy import ndimage

from charrec.imaging.binarize.components import label_runs


def assert_labeled_as_by_scipy(ink):
    ink = np.pad(ink, ((0, 0), (0, 1)))
    edges = np.flatnonzero(np.diff(ink.ravel(), prepend=False))
    run_labels, count = label_runs(edges[::2], edges[1::2], ink.shape[1])

    labels, expected = ndimage.label(ink, np.ones((3, 3)))
    assert count == expected
    assert run_labels.tolist() == (labels.ravel()[edges[::2]] - 1).tolist()


@pytest.mark.parametrize("share", [0, 0.05, 0.3, 0.4, 0.5, 0.8, 1])  # near 0.4, components branch and wind the most
def test_random_ink_of_any_shape(share):
    random = np.random.default_rng(0)
    for shape in [(1, 1), (1, 30), (30, 1), (200, 200), *random.integers(2, 40, (30, 2))]:
        assert_labeled_as_by_scipy(random.random(shape) < share)


@pytest.mark.parametrize("turns", range(4))
def test_a_comb_and_a_snake_in_each_orientation(turns):
    comb = np.zeros((20, 41), bool)
    comb[:, ::2] = True
    snake = comb.copy()
    comb[0] = snake[0, 1::4] = snake[-1, 3::4] = True

    assert_labeled_as_by_scipy(np.rot90(comb, turns))
    assert_labeled_as_by_scipy(np.rot90(snake, turns))
