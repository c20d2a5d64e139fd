"""This module finds the likeliest paths through a lattice that a pattern accepts, by the Viterbi algorithm.

A path takes one arc from each slot of the lattice, and the automaton follows the arcs' texts.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from charrec.ocr.patterns.automaton import State
from charrec.ocr.patterns.pattern import Pattern


class Arc(NamedTuple):
    """An `Arc` is one way to read a slot."""

    text: str | None  # None stands for whichever character the pattern needs
    log_weight: float
    evidence: float  # what taking it says for a match, before the pattern's specificity is added
    is_error: bool = False  # whether it makes up for print that breaks the pattern


class Path(NamedTuple):
    """A `Path` is a reading of consecutive slots."""

    log_weight: float = 0.0
    evidence: float = 0.0  # the log of how much likelier the print is if it follows the pattern than as free text
    optional_evidence: float = 0.0  # the part of that from characters that the pattern allows and does not require
    errors: int = 0
    arcs: tuple[Arc, ...] = ()

    @property
    def rank(self) -> tuple[float, float]:
        """Return what orders paths: the likelier is better, and of two alike the one with more evidence."""
        return self.log_weight, self.evidence


def best_paths(
    pattern: Pattern, slots: Sequence[Sequence[Arc]], start: State, max_errors: int = 0, min_evidence: float = -math.inf
) -> Iterator[dict[State, Path]]:
    """Yield the best path to each state after each of the `slots`, for as long as there is any.

    A path is given up once it has more than `max_errors`, or less than `min_evidence`.
    """
    paths = {start: Path()}
    for arcs in slots:
        extended: dict[State, Path] = {}
        for state, path in paths.items():
            for arc in arcs:
                log_weight, errors = path.log_weight + arc.log_weight, path.errors + arc.is_error
                if errors > max_errors or path.evidence + arc.evidence < min_evidence:
                    continue

                for target, specificity, optional in _follow(pattern, state, arc.text):
                    evidence = path.evidence + arc.evidence + specificity
                    if target not in extended or (log_weight, evidence) > extended[target].rank:
                        optional_evidence = path.optional_evidence + optional
                        extended[target] = Path(log_weight, evidence, optional_evidence, errors, (*path.arcs, arc))

        if not extended:
            return
        yield extended
        paths = extended


def max_marginals(pattern: Pattern, slots: Sequence[Sequence[Arc]], start: State, after: str) -> list[dict[str, float]]:
    """Return the log weight of the best match through each text of each slot. No match has an error.

    A match takes all the `slots`, and the character `after` comes next. Unlike a sum over paths, a maximum does not
    depend on how many ways the expression has to match one text.
    """
    forward = [{start: Path()}, *best_paths(pattern, slots, start)]
    onward = {state: 0.0 for state in forward[-1] if pattern.automaton.accepts(state, after)}

    marginals = []
    for arcs, paths in zip(reversed(slots), reversed(forward[:-1]), strict=True):
        through: dict[str, float] = {}
        earlier: dict[State, float] = {}
        for state, path in paths.items():
            for text, log_weight, _, is_error in arcs:
                if is_error or text is None:
                    continue
                for target, _, _ in _follow(pattern, state, text):
                    if target in onward:
                        rest = log_weight + onward[target]
                        earlier[state] = max(earlier.get(state, -math.inf), rest)
                        through[text] = max(through.get(text, -math.inf), path.log_weight + rest)
        marginals.append(through)
        onward = earlier
    return marginals[::-1]


def _follow(pattern: Pattern, state: State, text: str | None) -> list[tuple[State, float, float]]:
    """Return each state to which `text` leads, with its characters' specificity: of all, and of the optional ones."""
    step = pattern.automaton.step
    if text is None:
        return [(transition.target, 0.0, 0.0) for transition in step(state, None)]

    reached = [(state, 0.0, 0.0)]
    for character in text:  # a label may have several code points
        sources, reached = reached, []
        for source, total, optional in sources:
            for target, characters, is_required in step(source, character):
                specificity = pattern.specificity(characters, character)
                reached.append((target, total + specificity, optional + (0 if is_required else specificity)))
    return reached
