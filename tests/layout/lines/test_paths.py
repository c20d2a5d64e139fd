import numpy as np
import pytest

from charrec.layout.lines.finding import strips_of_line
from charrec.layout.lines.lattice import Lattice
from charrec.layout.lines.paths import best_path, forced_path
from tests.drawing import line


@pytest.fixture(scope="module")
def lattice():
    return Lattice(strips_of_line(np.array(line("川 i,小").convert("L")))[0])


def every_path(lattice, skips, start=0):
    """Each way to the end: its runs, and what its skipped pieces cost."""
    if start == lattice.count:
        yield [], 0.0
        return
    yield from ((runs, cost + skips[start]) for runs, cost in every_path(lattice, skips, start + 1))
    for run in np.flatnonzero(lattice.starts == start).tolist():
        yield from (([run, *runs], cost) for runs, cost in every_path(lattice, skips, lattice.stops[run]))


@pytest.mark.parametrize("seed", range(3))
def test_both_searches_find_what_trying_every_path_does(lattice, seed):
    random = np.random.default_rng(seed)
    costs, skips = random.random((len(lattice.starts), 4)), random.random(lattice.count)
    paths = list(every_path(lattice, skips))
    free = min((costs[runs, 0].sum() + skipped, runs) for runs, skipped in paths)
    path, total = best_path(lattice, np.arange(len(costs)), costs[:, 0], skips)
    assert (total, path.tolist()) == (pytest.approx(free[0]), free[1])
    forced = min((costs[runs, range(4)].sum() + skipped, runs) for runs, skipped in paths if len(runs) == 4)
    assert forced_path(lattice, costs, skips).tolist() == forced[1]
    assert forced_path(lattice, np.zeros((len(costs), lattice.count + 1)), skips) is None


@pytest.mark.parametrize("repeats", [1, 60])  # more pieces than a byte can number
def test_a_runs_window_is_the_sum_of_its_pieces(repeats):
    lattice = Lattice(strips_of_line(np.array(line("川 i,小" * repeats).convert("L")))[0])
    ink = lattice.windows(np.arange(len(lattice.starts))).sum((1, 2))
    single = ink[lattice.stops - lattice.starts == 1]
    assert single.sum() == pytest.approx(255 * lattice.strip.ink.sum(), rel=0.01)
    for total, start, stop in zip(ink, lattice.starts, lattice.stops, strict=True):
        assert total == pytest.approx(single[start:stop].sum(), rel=0.01)
