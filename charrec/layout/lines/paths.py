"""The cheapest ways through a line's lattice."""

import math

import numpy as np
from numpy.typing import NDArray

from charrec.layout.lines.lattice import Indices, Lattice

Costs = NDArray[np.floating]


def best_path(lattice: Lattice, runs: Indices, costs: Costs, skips: Costs) -> tuple[Indices, float]:
    """The places in `runs` (ascending, with these `costs`) that cover the line most cheaply, and what that costs.

    A piece may instead be left out, at its cost in `skips` `[pieces]`.
    """
    starts, stops, prices = lattice.starts[runs].tolist(), lattice.stops[runs].tolist(), costs.tolist()
    totals, arrivals, place = [0.0], [-1], 0
    for stop, skip in enumerate(skips.tolist(), 1):
        best, arrival = totals[-1] + skip, -1
        while place < len(stops) and stops[place] == stop:
            if (total := totals[starts[place]] + prices[place]) < best:
                best, arrival = total, place
            place += 1
        totals.append(best)
        arrivals.append(arrival)
    path, stop = [], lattice.count
    while stop:
        path += [arrivals[stop]] * (arrivals[stop] >= 0)
        stop = starts[arrivals[stop]] if arrivals[stop] >= 0 else stop - 1
    return np.array(path[::-1], np.intp), totals[-1]


def forced_path(lattice: Lattice, costs: Costs, skips: Costs) -> Indices | None:
    """The run for each character of a known text, given the `costs` `[runs, characters]`; None if there is no way."""
    length = costs.shape[1]
    totals = np.full((lattice.count + 1, length + 1), math.inf)
    arrivals = np.full((lattice.count + 1, length + 1), -1)
    totals[0, 0] = 0
    firsts = lattice.stops.searchsorted(np.arange(1, lattice.count + 2))
    for stop in range(1, lattice.count + 1):
        runs = np.arange(firsts[stop - 1], firsts[stop])
        through = totals[lattice.starts[runs], :-1] + costs[runs]
        totals[stop] = totals[stop - 1] + skips[stop - 1]
        better = through.min(0) < totals[stop, 1:]
        totals[stop, 1:][better], arrivals[stop, 1:][better] = through.min(0)[better], runs[through.argmin(0)][better]
    if totals[-1, -1] == math.inf:
        return None
    found, stop = list[int](), lattice.count
    while len(found) < length:
        run = int(arrivals[stop, length - len(found)])
        found += [run] * (run >= 0)
        stop = lattice.starts[run] if run >= 0 else stop - 1
    return np.array(found[::-1], np.intp)
