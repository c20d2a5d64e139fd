import pytest
import torch

from charrec import CharrecError
from charrec.nn.grid import Grid

SHAPES = [(topology, toroidal) for topology in ("rectangular", "hexagonal") for toroidal in (False, True)]


def all_distances(grid):
    return grid.squared_distances_from(torch.arange(len(grid))).sqrt()


@pytest.mark.parametrize("row", [2, 3])
def test_all_six_hexagonal_neighbors_lie_at_distance_one(row):
    distances = all_distances(Grid(6, 7, "hexagonal"))[row * 7 + 3].sort().values
    assert distances[:7].tolist() == [0, 1, 1, 1, 1, 1, 1]
    assert distances[7] == pytest.approx(3**0.5)


@pytest.mark.parametrize(("topology", "nearest", "touching"), [("rectangular", 4, 8), ("hexagonal", 6, 6)])
def test_a_torus_has_no_edge(topology, nearest, touching):
    grid, units = Grid(4, 7, topology, toroidal=True), torch.arange(28)
    assert (all_distances(grid) == 1).sum(1).tolist() == [nearest] * 28
    assert grid.adjacent(units[:, None], units).sum(1).tolist() == [touching] * 28


@pytest.mark.parametrize("topology", ["rectangular", "hexagonal"])
def test_distances_are_those_between_the_positions(topology):
    grid = Grid(3, 5, topology)
    positions = grid.positions()
    torch.testing.assert_close(all_distances(grid), (positions[:, None] - positions).norm(dim=2))


def test_a_hexagonal_torus_with_odd_rows_is_refused():
    with pytest.raises(CharrecError, match="even number of rows"):
        Grid(5, 4, "hexagonal", toroidal=True)


@pytest.mark.parametrize(("topology", "toroidal"), SHAPES)
@pytest.mark.parametrize("shape", [(4, 5), (2, 1), (2, 2)])
def test_the_list_of_neighbors_holds_each_touching_unit_once(topology, toroidal, shape):
    grid = Grid(*shape, topology, toroidal)
    units = torch.arange(len(grid))
    for unit, others, touching in zip(units, *grid.neighbors(), strict=True):
        assert sorted(others[touching].tolist()) == units[grid.adjacent(unit, units)].tolist()
