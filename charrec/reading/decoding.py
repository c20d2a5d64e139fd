"""Choosing a line's characters: the path through its lattice whose shapes and places fit best."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from charrec.layout.lines.lattice import Indices, Lattice
from charrec.layout.lines.paths import Costs, best_path
from charrec.layout.lines.strips import TEXT_HEIGHT
from charrec.reading.alphabet import Alphabet
from charrec.reading.placing import Frame, Gaps
from charrec.reading.scoring import Evidence, Scorer
from charrec.reading.scripts import Kind, context_costs, script_costs

_NARROWEST_SQUARE, _WIDEST_SQUARE = 0.75, 1.15  # line heights: the runs that are tried first
_SURE_FIT, _SURE_ODDS = 2.0, -4.0  # such a run needs no rivals if it fits so well, and no other class is far better
_LOW = 0.6  # of a run's height, where a full stop starts
_BEYOND_A_COMMA = 0.6  # line heights of other ink beside a run
# Costs, in log odds. Those of a run are for each line height of its length, so that every path weighs the same ink.
_STRANGE, _STRANGEST = 7.0, 4.0  # for each standard deviation of strangeness, up to so many
_FAIR_FIT = 2.0  # each unit of fit under this costs one
_EACH = 1.5  # for being one more character
_SEVER = 8.0  # for cutting through a line height of ink
_SKIP, _SKIP_EACH = 40.0, 11.0  # for leaving ink out, and for each piece of it
_FULL_DETAIL = 14.0  # pixels of the picture: the shape of a smaller mark counts for less, beside its place
_REVISIONS = 2  # of the line's frame and scripts, each from the path before


class Reading(NamedTuple):
    """The characters `[N]` of one line."""

    classes: Indices
    boxes: Indices  # [N, 4], in the strip
    shares: Costs  # each one's chance against the other classes
    fits: NDArray[np.float32]
    gaps: Gaps
    cost: float  # for a line height of its length


def decode(lattices: Sequence[Lattice], score: Scorer, alphabet: Alphabet) -> list[Reading | None]:
    """Read many lines; None for one whose ink is no character at all.

    Most of CJK text is square, so the square runs are scored first, and the others only where those leave a doubt.
    """
    nothing = np.zeros(0, np.intp)
    first = score([(each, _square_runs(each) if alphabet.square.any() else nothing) for each in lattices])
    lines = list(zip(lattices, first, strict=True))
    further = score([(lattice, _further_runs(lattice, evidence)) for lattice, evidence in lines])
    return [_read(lattice, known.joined(more), alphabet) for (lattice, known), more in zip(lines, further, strict=True)]


def _square_runs(lattice: Lattice) -> Indices:
    """A mark that is no wider than a character is not yet cut."""
    gaps = np.flatnonzero(lattice.severed == 0)
    mark_of_cut = (gaps.searchsorted(np.arange(lattice.count + 1), "right") - 1).clip(max=len(gaps) - 2)
    may_cut = (lattice.severed == 0) | (np.diff(lattice.lengths[gaps])[mark_of_cut] > _WIDEST_SQUARE)
    widths = (lattice.boxes[:, 2] - lattice.boxes[:, 0]) / TEXT_HEIGHT
    is_square = (widths >= _NARROWEST_SQUARE) & (widths <= _WIDEST_SQUARE)
    return np.flatnonzero(is_square & may_cut[lattice.starts] & may_cut[lattice.stops])


def _further_runs(lattice: Lattice, evidence: Evidence) -> Indices:
    """The runs that have a piece which no sure character explains, and that cut through no sure character's mark."""
    path, _ = best_path(lattice, evidence.runs, _run_costs(lattice, evidence) - evidence.odds[:, 0], _skips(lattice))
    fit = evidence.fit[path]
    path = path[(fit >= _SURE_FIT) & (fit < np.inf) & (evidence.odds[path, 0] > _SURE_ODDS)]
    sure = evidence.runs[path]
    # One that scores better than a usual character does has swallowed nothing.
    sure = sure[(evidence.strangeness[path] <= 0) | ~_is_suspect(lattice, sure)]
    begins, ends = (np.bincount(each[sure], minlength=lattice.count + 1) for each in (lattice.starts, lattice.stops))
    covered = (begins - ends).cumsum() > 0
    closed = covered & (begins == 0) & (lattice.severed > 0)
    unexplained = np.concatenate([[0], (~covered[:-1]).cumsum()])
    wanted = (
        (unexplained[lattice.stops] > unexplained[lattice.starts]) & ~closed[lattice.starts] & ~closed[lattice.stops]
    )
    wanted[evidence.runs] = False
    return np.flatnonzero(wanted)


def _is_suspect(lattice: Lattice, sure: Indices) -> NDArray[np.bool_]:
    """Which of the `sure` runs `[N]` may have swallowed a full stop, or may be two letters of a Western word."""
    starts, stops = lattice.starts[sure], lattice.stops[sure]
    last, whole = lattice.pieces[stops - 1], lattice.boxes[sure]
    ends_low = last[:, 1] - whole[:, 1] > _LOW * (whole[:, 3] - whole[:, 1])
    between = lattice.lengths[np.append(starts, lattice.count)] - lattice.lengths[np.append(0, stops)]
    return (ends_low & (lattice.severed[stops - 1] == 0) & (last[:, 2] >= whole[:, 2])) | (
        np.maximum(between[:-1], between[1:]) > _BEYOND_A_COMMA
    )


def _run_costs(lattice: Lattice, evidence: Evidence) -> Costs:
    """What each scored run costs as any character at all."""
    starts, stops = lattice.starts[evidence.runs], lattice.stops[evidence.runs]
    doubt = _STRANGE * evidence.strangeness.clip(max=_STRANGEST) + np.logaddexp(0, _FAIR_FIT - evidence.fit)
    return _EACH + doubt * (lattice.lengths[stops] - lattice.lengths[starts]) + _SEVER * lattice.severed[stops]


def _skips(lattice: Lattice) -> Costs:
    return _SKIP_EACH + _SKIP * np.diff(lattice.lengths)


def _read(lattice: Lattice, evidence: Evidence, alphabet: Alphabet) -> Reading | None:
    boxes, run_costs, skips = lattice.boxes[evidence.runs], _run_costs(lattice, evidence), _skips(lattice)
    shortlists = np.concatenate([evidence.classes, np.tile(alphabet.others, (len(boxes), 1))], 1)
    kinds = alphabet.kinds[shortlists]
    detail = ((boxes[:, 2:] - boxes[:, :2]).max(1) / lattice.strip.pixel / _FULL_DETAIL).clip(max=1)
    costs = shapes = -evidence.odds * detail[:, None].astype(np.float32)
    shapes[:, 0] = np.where(alphabet.square.any(), shapes[:, 0], np.inf)
    shapes[:, 1:] += alphabet.handicaps[alphabet.others] + lattice.strip.vertical * alphabet.in_column
    letters = None
    for done in range(_REVISIONS + 1):
        path, total = best_path(lattice, evidence.runs, run_costs + costs.min(1), skips)
        if not len(path):
            return None
        classes = shortlists[path, costs[path].argmin(1)]
        before, letters = letters, classes[alphabet.kinds[classes] < Kind.MARK].tolist()
        if done == _REVISIONS or (letters and letters == before):  # marks hardly move the frame
            break
        frame = Frame(lattice.strip, alphabet, boxes[path], classes)
        places = np.hstack([frame.costs(boxes, evidence.classes), frame.costs(boxes, alphabet.others[None])])
        scripts = script_costs(alphabet.kinds[classes], (boxes[path, 2] - boxes[path, 0]) / TEXT_HEIGHT)
        costs = shapes + places + scripts[kinds]
    boxes, costs, shortlists = boxes[path], costs[path], shortlists[path]
    spaced = frame.gaps(boxes, classes).spaced
    costs[np.logical_and([True, *spaced], [*spaced, True]), 1:] += alphabet.as_word
    costs = costs + context_costs(costs, kinds[path], spaced)
    chosen = costs.argmin(1)
    classes = shortlists[np.arange(len(path)), chosen]
    chances, forms = np.exp(costs.min(1, keepdims=True) - costs), np.append(-1, alphabet.forms)
    every = chances.sum(1) + chances[:, 0] * np.exp(evidence.rivalry[path])
    shares = (chances * (forms == forms[chosen, None])).sum(1) / every
    return Reading(classes, boxes, shares, evidence.fit[path], frame.gaps(boxes, classes), total / lattice.lengths[-1])
