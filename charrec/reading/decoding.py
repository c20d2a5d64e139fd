"""Choosing a line's characters: the path through its lattice whose shapes and places fit best."""

import os
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from charrec.data.placements import BOTTOM, LEFT, RIGHT, TOP, WIDTH
from charrec.layout.lines.lattice import Indices, Lattice
from charrec.layout.lines.paths import Costs, best_path
from charrec.layout.lines.strips import TEXT_HEIGHT
from charrec.reading.alphabet import Alphabet
from charrec.reading.scoring import Evidence, Scorer
from charrec.reading.scripts import CHANGES, Kind

E = lambda k, d: float(os.environ.get(k, d))
_SQUARE = E("SQ0", 0.68), E("SQ1", 1.15)  # line heights: the widths that are tried first
_STRANGE = E("ST", 6.0)  # for each standard deviation of strangeness, over a width of one line height
_MISFIT = E("MF", 1.0)  # likewise, for the judge's doubt
_EACH = E("EA", 1.5)  # for each character
_SEVER = E("SV", 8.0)  # for cutting through a line height of ink
_SKIP, _SKIP_EACH = E("SK", 40.0), E("SKE", 6.0)
_SHAPE = E("SH", 1.0)
_FULL_DETAIL = E("FD", 14.0)  # pixels of the picture
_PLACE = E("PL", 2.0)
_SLACK = E("SL", 0.04)  # ems
_FOREIGN = E("FO", 1.0)
_WEAK = E("WK", 3.0)
_TALL = 0.4  # ems
_NEIGHBOURS = 9
_SPACE, _APART = E("SP", 0.13), 1.2


class Reading(NamedTuple):
    """The characters `[N]` of one line."""

    classes: Indices
    boxes: Indices  # [N, 4], in the strip
    confidences: NDArray[np.float64]
    fits: NDArray[np.float32]
    spaced: list[bool]  # [N - 1]
    apart: list[bool]
    cost: float  # for a line height of its length


class _Frame(NamedTuple):
    """The type's size in the strip's pixels, and the row of its baseline at some columns."""

    em: float
    columns: Costs
    baselines: Costs


def decode(lattices: Sequence[Lattice], score: Scorer, alphabet: Alphabet) -> list[Reading]:
    """Read many lines. The square runs are tried first, and the others only where those do not explain the ink."""
    lines = [_Line(lattice, alphabet) for lattice in lattices]
    for line, evidence in zip(lines, score([(line.lattice, line.first_runs()) for line in lines]), strict=True):
        line.evidence = evidence
    for line, more in zip(lines, score([(line.lattice, line.further_runs()) for line in lines]), strict=True):
        line.evidence = line.evidence.joined(more)
    return [line.read() for line in lines]


class _Line:
    evidence: Evidence

    def __init__(self, lattice: Lattice, alphabet: Alphabet) -> None:
        self.lattice, self.alphabet = lattice, alphabet
        self.skips = _SKIP_EACH + _SKIP * np.diff(lattice.lengths)

    def first_runs(self) -> Indices:
        lattice = self.lattice
        widths = (lattice.boxes[:, 2] - lattice.boxes[:, 0]) / TEXT_HEIGHT
        # A mark that is no wider than a character is first taken whole.
        marks = np.flatnonzero(lattice.severed == 0)
        mark_widths = np.diff(lattice.lengths[marks])[(marks.searchsorted(np.arange(lattice.count + 1), "right") - 1).clip(max=len(marks) - 2)]
        open_cut = (lattice.severed == 0) | (mark_widths > _SQUARE[1])
        plausible = (widths >= _SQUARE[0]) & (widths <= _SQUARE[1]) & open_cut[lattice.starts] & open_cut[lattice.stops]
        return np.flatnonzero(plausible & self.alphabet.square.any())

    def further_runs(self) -> Indices:
        lattice, evidence = self.lattice, self.evidence
        path, _ = best_path(lattice, evidence.runs, self._run_costs() - evidence.odds[:, 0], self.skips)
        is_sure = (evidence.fit[path] >= _WEAK) & (evidence.fit[path] < np.inf) & (evidence.odds[path, 0] > -E("OD",4))
        sure = evidence.runs[path[is_sure]]
        steps = np.zeros(lattice.count + 1, np.intp)
        steps[lattice.starts[sure]] += 1
        steps[lattice.stops[sure]] -= 1
        covered = steps.cumsum()[:-1] > 0
        open_before = np.concatenate([[0], (~covered).cumsum()])
        inside = covered & np.roll(covered, 1)
        inside[lattice.starts[sure]] = False
        inside = np.append(inside, False)
        wanted = (open_before[lattice.stops] > open_before[lattice.starts])
        loose = inside & (lattice.severed > 0) if E("LOOSE",1) else inside
        wanted &= ~loose[lattice.starts] & ~loose[lattice.stops]
        wanted[evidence.runs] = False
        return np.flatnonzero(wanted)

    def read(self) -> Reading:
        lattice, evidence, alphabet = self.lattice, self.evidence, self.alphabet
        boxes = lattice.boxes[evidence.runs]
        shortlists = np.concatenate([evidence.classes, np.tile(alphabet.others, (len(boxes), 1))], 1)
        sizes = (boxes[:, 2:] - boxes[:, :2]).max(1) / lattice.strip.pixel
        shapes = -_SHAPE * (sizes / _FULL_DETAIL).clip(max=1)[:, None].astype(np.float32) ** E("PW",1) * evidence.odds
        shapes[:, 1:] += alphabet.handicaps[alphabet.others]
        run_costs, costs, frame = self._run_costs(), shapes, None
        for done in range(3):
            path, total = best_path(lattice, evidence.runs, run_costs + costs.min(1), self.skips)
            if done == 2 or not len(path):
                break
            classes = shortlists[path, costs[path].argmin(1)]
            frame = self._frame(boxes[path], classes)
            shares = np.bincount(np.minimum(alphabet.kinds[classes], Kind.DIGIT), boxes[path, 2] - boxes[path, 0], 3)
            foreign = -_FOREIGN * np.log((shares + TEXT_HEIGHT / 2) / (shares.max() + TEXT_HEIGHT / 2)).astype(np.float32)
            scripts = np.append(foreign[[0, 1, 2, 2, 2]], foreign[2] / 2)
            costs = shapes + self._place_costs(frame, boxes, shortlists) + scripts[alphabet.kinds[shortlists]]
        if frame is None or not len(path):
            return Reading(path, boxes[:0], np.zeros(0), evidence.fit[:0], [], [], np.inf)
        boxes, costs, shortlists = boxes[path], costs[path], shortlists[path]
        spaced, _ = self._gaps(frame, boxes, shortlists[np.arange(len(path)), costs.argmin(1)])
        costs = costs + _context(costs, alphabet.kinds[shortlists], spaced)
        chosen = costs.argmin(1)
        classes = shortlists[np.arange(len(path)), chosen]
        chances = np.exp(costs.min(1, keepdims=True) - costs)
        forms = np.append(-1, alphabet.forms)
        rest = chances[:, 0] * np.exp(evidence.rivalry[path])
        confidences = (chances * (forms == forms[chosen, None])).sum(1) / (chances.sum(1) + rest)
        return Reading(classes, boxes, confidences, evidence.fit[path], *self._gaps(frame, boxes, classes), total / lattice.lengths[-1])

    def _run_costs(self) -> Costs:
        """What each scored run costs as any character at all."""
        lattice, evidence = self.lattice, self.evidence
        starts, stops = lattice.starts[evidence.runs], lattice.stops[evidence.runs]
        strange = evidence.strangeness.clip(E("Z0",-9), E("Z1",4))
        doubt = _STRANGE * strange + _MISFIT * np.logaddexp(0, E("FB",2) - evidence.fit)
        return _EACH + doubt * (lattice.lengths[stops] - lattice.lengths[starts]) + _SEVER * lattice.severed[stops]

    def _frame(self, boxes: Indices, classes: Indices) -> _Frame:
        means = self.alphabet.means[classes]
        heights = means[:, TOP] - means[:, BOTTOM]
        tall = heights >= min(_TALL, heights.max())
        boxes, means, heights = boxes[tall], means[tall], heights[tall]
        across = means[:, WIDTH] if self.lattice.strip.vertical else heights
        em = float(np.median((boxes[:, 3] - boxes[:, 1]) / across.clip(min=0.05)))
        em = min(max(em, 0.8 * TEXT_HEIGHT), 2.2 * TEXT_HEIGHT)
        baselines = (boxes[:, 1] + boxes[:, 3] + em * (means[:, TOP] + means[:, BOTTOM])) / 2
        baselines = boxes[:, 3] + em * means[:, BOTTOM] if E("BB",0) else baselines
        smooth = ndimage.median_filter(baselines, min(_NEIGHBOURS, len(baselines)), mode="mirror")
        return _Frame(em, (boxes[:, 0] + boxes[:, 2]) / 2, smooth)

    def _place_costs(self, frame: _Frame, boxes: Indices, shortlists: Indices) -> Costs:
        """`[N, shortlist]`: how far each run's top, bottom and width are from each class's."""
        alphabet, (left, top, right, bottom) = self.alphabet, (boxes.T / frame.em).astype(np.float32)
        slack = _SLACK + E("SPX", 0.5) * self.lattice.strip.pixel / frame.em
        baseline = (np.interp((boxes[:, 0] + boxes[:, 2]) / 2, frame.columns, frame.baselines) / frame.em).astype(np.float32)
        costs = []
        for classes in (shortlists[:, :1], alphabet.others[None]):
            means, spreads = alphabet.means[classes], np.hypot(alphabet.spreads[classes], np.float32(slack))
            if self.lattice.strip.vertical:
                heights = means[..., TOP] - means[..., BOTTOM]
                terms = [(right - left, heights, spreads[..., TOP]), (bottom - top, means[..., WIDTH], spreads[..., WIDTH])]
            else:
                seen = {TOP: baseline - top, BOTTOM: baseline - bottom, WIDTH: right - left}
                terms = [(values, means[..., key], spreads[..., key]) for key, values in seen.items()]
            misses = sum(np.square((values[:, None] - mean) / spread) for values, mean, spread in terms)
            vagueness = sum(np.log(spread / slack) for _, _, spread in terms)
            costs.append(_PLACE * E("NU",3) * np.log1p(misses / (2 * E("NU",3))) + E("VG",1) * vagueness)
        return np.concatenate(costs, 1)

    def _gaps(self, frame: _Frame, boxes: Indices, classes: Indices) -> tuple[list[bool], list[bool]]:
        """Which gaps between the characters are a space wide, and which are more than a character wide."""
        means = self.alphabet.means[classes]
        gaps = (boxes[1:, 0] - boxes[:-1, 2]) / frame.em
        if not self.lattice.strip.vertical:
            gaps -= means[:-1, RIGHT] + means[1:, LEFT]
        tracking = np.quantile(gaps, 0.4) if len(gaps) > 3 else 0.0
        return (gaps - tracking > _SPACE).tolist(), (gaps - tracking > _APART).tolist()


def _context(costs: Costs, kinds: Indices, spaced: Sequence[bool]) -> Costs:
    """What the best choices before and after each character add to each of its own `costs` `[N, shortlist]`."""
    own = np.stack([np.where(kinds == kind, costs, 1e6).min(1) for kind in Kind], 1)
    own -= own.min(1, keepdims=True)
    changes = [CHANGES * (E("CS",0.2) if gap else E("CH",1)) for gap in spaced]
    before, after = np.zeros_like(own), np.zeros_like(own)
    for place, change in enumerate(changes):
        before[place + 1] = ((before[place] + own[place])[:, None] + change).min(0)
    for place, change in reversed(list(enumerate(changes))):
        after[place] = (change + after[place + 1] + own[place + 1]).min(1)
    return np.take_along_axis(before + after, kinds, 1)
