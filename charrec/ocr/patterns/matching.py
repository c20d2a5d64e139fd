"""This module decides which of a picture's text fits a pattern, rewrites that text, and warns of what does not fit.

A match is never forced. Each change to what was read counts against it, and each character that the pattern foresees
counts for it. A single line is expected to fit, but the words of a page are not, and so need more evidence.
"""

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate
from typing import NamedTuple

from charrec.core.scripts import SQUARE, script_of
from charrec.errors import abridge
from charrec.ocr.patterns.pattern import Pattern
from charrec.ocr.patterns.search import Arc, Path, best_paths, max_marginals
from charrec.ocr.recognition.filtering import LinePrediction
from charrec.ocr.recognition.transcription import make_character
from charrec.ocr.results import Alternative, Character, Line, Span, enclosing_box

log = logging.getLogger(__name__)

_MIN_WEIGHT = 1e-3  # of a character's option: with less, it is likelier that the print breaks the pattern there
_MIN_SLIGHT_WEIGHT = 0.02  # of a change that is about as likely as one to a look-alike
_LINE_LOG_ODDS = 3.0  # that a single line follows the pattern, before it is read
_PAGE_LOG_ODDS = -5.0  # that some words of a page do
_MIN_EVIDENCE = -25.0  # a path that falls below this is given up, since the rest of a field would not make up for it

# Words of a page that would match but for a few wrong, missing or extra characters are a near miss, and are reported.
_MAX_ERRORS = 2
_ERROR_LOG_WEIGHT = math.log(1e-5)

_MATCH_COST = 1e-3  # taken from each match's evidence, so that one long match beats its parts
_MISFIT_FACTOR = 0.1  # multiplies the confidence of characters that ought to fit the pattern and do not
_MAX_QUOTED_MISFITS = 3  # in one warning


class _Candidate(NamedTuple):
    """A `_Candidate` is the best path that the pattern accepts from the slot `start` to just before the slot `stop`."""

    start: int
    stop: int
    path: Path


class _Decoding(NamedTuple):
    """A `_Decoding` is a line after the pattern, with the parts of it that fit, and the texts that ought to."""

    line: Line
    matches: list[Span]
    misfits: list[str]


def apply_pattern(
    pattern: Pattern | None, predictions: Sequence[LinePrediction], source: object, is_single_line: bool
) -> tuple[list[Line], list[Span]]:
    """Return the line of each of a picture's `predictions` as `pattern` decodes it, and all the matches.

    A single line must match as a whole, and a page is searched. The picture, called `source`, gets one warning at most.
    """
    if pattern is None:
        return [each.line for each in predictions], []

    decodings = [_LineDecoder(pattern, each, is_whole=is_single_line).decode() for each in predictions]
    if not is_single_line and len(predictions) == 1 and not decodings[0].matches:
        decodings = [_LineDecoder(pattern, predictions[0], is_whole=True).decode()]  # a lone line must be the field

    matches = [match for each in decodings for match in each.matches]
    misfits = [f'"{text}"' for each in decodings for text in each.misfits]
    if misfits:
        verb = "does" if len(misfits) == 1 else "do"
        log.warning("%s: %s %s not match the pattern", source, abridge(misfits, _MAX_QUOTED_MISFITS, ", "), verb)
    elif not matches:
        log.warning("%s: nothing matches the pattern", source)
    return [each.line for each in decodings], matches


def sort_matches(matches: list[Span], lines: Sequence[Line]) -> list[Span]:
    """Return the `matches` in the order in which their characters come in `lines`."""
    if len(matches) < 2:
        return matches
    characters = (character for line in lines for character in line.characters)
    places = {character: place for place, character in enumerate(characters)}
    return sorted(matches, key=lambda match: places.get(match.characters[0], len(places)))


class _LineDecoder:
    """A `_LineDecoder` decodes one line: as one match if `is_whole`, and else wherever its words fit."""

    def __init__(self, pattern: Pattern, prediction: LinePrediction, is_whole: bool) -> None:
        self.pattern = pattern
        self.line = prediction.line
        self.slots = prediction.lattice
        self.is_whole = is_whole

        # These are the characters that were read before and after each place between slots, or "" at the line's edge.
        texts = [slot.text for slot in self.slots]
        self.before = list(accumulate(texts, lambda last, text: text[-1:] or last, initial=""))
        self.after = list(accumulate(texts[::-1], lambda first, text: text[:1] or first, initial=""))[::-1]
        self.arcs = list(map(self._arcs_at, range(len(self.slots))))

    def decode(self) -> _Decoding:
        """Return the line with its matches rewritten, and with a low confidence where it ought to match."""
        candidates = _best_disjoint(list(filter(self._is_believable, self._candidates())))
        if self.is_whole and not candidates:
            candidates = [_Candidate(0, len(self.slots), Path(errors=1))]
        if not candidates:
            return _Decoding(self.line, [], [])

        texts = [slot.text for slot in self.slots]
        characters = [slot.character for slot in self.slots]
        matches, misfits = [], []
        for candidate in candidates:
            span = slice(candidate.start, candidate.stop)
            if candidate.path.errors:
                characters[span] = [each and _with_low_confidence(each) for each in characters[span]]
                misfits.append("".join(texts[span]).strip())
            else:
                texts[span] = [arc.text or "" for arc in candidate.path.arcs]
                characters[span] = self._characters_of(candidate)
                matches.append(Span("".join(texts[span]).strip(), list(filter(None, characters[span]))))

        written = list(filter(None, characters))
        text = " ".join(filter(None, "".join(texts).split(" ")))  # a deleted character may have been a word
        line = replace(self.line, text=text, box=enclosing_box(written), characters=written)
        return _Decoding(line, matches, misfits)

    def _arcs_at(self, place: int) -> list[Arc]:
        """Return the ways to read a slot: its options that may be written, and the errors that may stand in for one."""
        slot = self.slots[place]
        arcs = []
        for text, weight in slot.weights.items():
            if not slot.box:
                arcs.append(Arc(text, math.log(weight), math.log(weight) * (1 if text else self._joining_cost(place))))
            elif weight > _MIN_WEIGHT and (not text or text in self.pattern.labels):
                arcs.append(Arc(text, math.log(weight), math.log(weight)))

        # A character may be wrong or extra, and one may be missing from any other slot.
        error_texts = [None, ""] if slot.character else [None]
        return arcs + [Arc(text, _ERROR_LOG_WEIGHT, _ERROR_LOG_WEIGHT, is_error=True) for text in error_texts]

    def _joining_cost(self, place: int) -> int:
        """Return how many times it counts against a match to drop the space in the gap at `place`.

        Print spaces out a field freely, so in a single line it does not count. Between letters, it is a sign of prose.
        """
        if self.is_whole:
            return 0
        return 2 if self.before[place].isalpha() and self.after[place + 1].isalpha() else 1

    def _candidates(self) -> Iterator[_Candidate]:
        """Yield the best path that the pattern accepts between each two places at which a match may start and end."""
        automaton = self.pattern.automaton
        bounds = {0, len(self.slots)} if self.is_whole else set(filter(self._is_word_boundary, range(len(self.before))))
        max_errors = 0 if self.is_whole else _MAX_ERRORS

        for start in sorted(bounds):
            first_state = automaton.start(self.before[start])
            search = best_paths(self.pattern, self.arcs[start:], first_state, max_errors, _MIN_EVIDENCE)
            for stop, paths in enumerate(search, start + 1):
                if stop in bounds:
                    accepted = [path for state, path in paths.items() if automaton.accepts(state, self.after[stop])]
                    if accepted:
                        yield _Candidate(start, stop, max(accepted, key=lambda path: path.rank))

    def _is_word_boundary(self, place: int) -> bool:
        """Return whether a place lies outside any word. Hanzi and Hangul run on without spaces, so each is a word."""
        neighbours = self.before[place], self.after[place]
        return not all(each.isalnum() and script_of(each) not in SQUARE for each in neighbours)

    def _is_believable(self, candidate: _Candidate) -> bool:
        has_characters = any(arc.text and arc.text != " " for arc in candidate.path.arcs)
        return has_characters and self._fit(candidate) > 0.5

    def _fit(self, candidate: _Candidate) -> float:
        """Return the probability that the print was meant to follow the pattern. What matches as it was read does."""
        start, stop, path = candidate
        if all(arc.evidence == 0 for arc in path.arcs):
            return 1.0
        fit = 1 / (1 + math.exp(-self._log_odds(path)))

        # Deleting characters and moving spaces could give any line the right shape, so they must be plausible together.
        deleted = dropped_spaces = inserted_spaces = 0.0
        for slot, arc in zip(self.slots[start:stop], path.arcs, strict=True):
            if arc.is_error:
                continue
            if slot.character and not arc.text:
                deleted += arc.log_weight
            elif not slot.box and arc.text:
                inserted_spaces += arc.log_weight
            elif not slot.box:
                dropped_spaces += arc.log_weight
        return fit * _plausibility(deleted + max(dropped_spaces, inserted_spaces))

    def _log_odds(self, path: Path) -> float:
        """Return the log odds that print is the field, as `path` reads it, and is not free text."""
        if self.is_whole:
            return _LINE_LOG_ODDS + path.evidence

        # Any long number has much evidence under \d+, so only what the pattern requires can pay for a large change.
        has_large_change = any(arc.log_weight < math.log(_MIN_SLIGHT_WEIGHT) for arc in path.arcs)
        return _PAGE_LOG_ODDS + path.evidence - (path.optional_evidence if has_large_change else 0)

    def _characters_of(self, candidate: _Candidate) -> list[Character | None]:
        """Return the character that a match has in each of its slots, with its confidence among all the matches."""
        start, stop, path = candidate
        first_state = self.pattern.automaton.start(self.before[start])
        marginals = max_marginals(self.pattern, self.arcs[start:stop], first_state, self.after[stop])
        options = [_ranked(each, arc.text or "") for each, arc in zip(marginals, path.arcs, strict=True)]
        readings = list(zip(self.slots[start:stop], path.arcs, options, strict=True))

        # A deleted character has no confidence of its own, so the doubt about it falls on the whole match.
        deletions = [ranked[0][1] for slot, arc, ranked in readings if slot.character and not arc.text]
        fit = self._fit(candidate) * math.prod(deletions)

        characters: list[Character | None] = []
        for slot, arc, ranked in readings:
            if slot.box and arc.text:
                characters.append(make_character(ranked, slot.box, fit * _plausibility(arc.log_weight) * slot.in_set))
            else:
                characters.append(None)
        return characters


def _plausibility(log_weight: float) -> float:
    """Return the probability that a reading of this weight is right, and not that the print breaks the pattern."""
    weight = math.exp(log_weight)
    return weight / (weight + _MIN_WEIGHT)


def _ranked(log_weights: dict[str, float], chosen: str) -> list[tuple[str, float]]:
    """Return each text with its share of the weights: the `chosen` one first, and then the others, best first."""
    weights = {text: math.exp(log_weight - log_weights[chosen]) for text, log_weight in log_weights.items()}
    total = sum(weights.values())
    texts = sorted(weights, key=lambda text: (text != chosen, -weights[text]))
    return [(text, weights[text] / total) for text in texts]


def _best_disjoint(candidates: Sequence[_Candidate]) -> list[_Candidate]:
    """Return the candidates that have the most evidence together without overlapping, from left to right."""
    best: list[tuple[int, float, list[_Candidate]]] = [(0, -math.inf, [])]  # up to a slot: the total, and its parts
    for candidate in sorted(candidates, key=lambda each: each.stop):
        _, total, chosen = next(entry for entry in reversed(best) if entry[0] <= candidate.start)
        total = candidate.path.evidence - _MATCH_COST + (total if chosen else 0)
        if total > best[-1][1]:
            best.append((candidate.stop, total, [*chosen, candidate]))
    return best[-1][2]


def _with_low_confidence(character: Character) -> Character:
    doubted = Character(character.text, character.box, _MISFIT_FACTOR * character.confidence)
    doubted.alternatives = tuple(Alternative(text, _MISFIT_FACTOR * each) for text, each in character.alternatives)
    return doubted
