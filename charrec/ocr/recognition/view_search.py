"""This module finds the line in a picture that the user says holds just one, by reading several views of it.

Each round proposes further views, but only for the pictures that are not yet clear. A clean line needs one round.
"""

from collections.abc import Callable, Iterable, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
import torch
from rapidfuzz.distance import Levenshtein

from charrec.models.line_recognizer import CROP_HEIGHT, TEXT_HEIGHT
from charrec.ocr.networks import FusedDetector, FusedLineRecognizer
from charrec.ocr.recognition.contrast import normalize_strip
from charrec.ocr.recognition.crops import View, ViewStrip
from charrec.ocr.recognition.ctc import DecodedCharacters, ctc_decode
from charrec.ocr.recognition.filtering import edge_coverage, frame_sides
from charrec.ocr.recognition.frames import Frames, join_frames, predict_frames
from charrec.ocr.recognition.look_alikes import shape_legibility
from charrec.ocr.recognition.view_proposals import LinePicture, fitted_view, varied_views
from charrec.ocr.recognition.voting import most_central, vote

# A reading is text if its characters have this mean probability, and their boxes this share of the crop's edges.
_MIN_PROBABILITY, _MIN_COVERAGE = 0.45, 0.7
# Among many views, even a photo gives a character or two. These are expected numbers of right characters, less wrong.
_MIN_EVIDENCE = 1.5  # below this, a reading may be chance
_MIN_FRAMED_EVIDENCE = 3  # from this on, it needs no coverage, since a frame or a display has many edges of its own

# A reading that reaches both of these is clear. If its height is within the limits too, the search ends.
_CLEAR_PROBABILITY, _CLEAR_COVERAGE = 0.95, 0.8
_MIN_HEIGHT_RATIO, _MAX_HEIGHT_RATIO = 0.8, 1.15  # of its ink, to the height that the network expects

# So many characters of this mean probability are never read by chance, so the line has been located.
_LOCATED_LENGTH, _LOCATED_PROBABILITY = 12, 0.8

# Another line's centre is so far from the best one's, and its text is at least so high, in heights of the best one.
_MIN_LINE_OFFSET, _MIN_OTHER_LINE_HEIGHT = 0.8, 0.6
_MAX_SMALL_PRINT_HEIGHT = 0.5  # of another line's: a plate's town or motto is lower

_MAX_COLUMN_ASPECT = 0.5  # width over height: a lone character that is narrower may be a whole column
_FULL_HEIGHT_RATIO = 0.9  # from this on, the text fills its crop
_REFITTED_READINGS = 2  # the best ones, of which a view may have cut off a part or taken in too much
_MIN_REFITTED_RATIO = 0.35  # of its height: lower ink is dots or a dash, which enlarging would turn into other signs

_BREAK_EVEN_PROBABILITY = 0.6  # a character with less lowers its reading's score, since it may be a bit of a frame

_SURE_PROBABILITY = 0.97  # a best reading with a lower mean probability is put to the vote of slightly varied views
_MIN_VOTERS = 3
_MIN_VOTER_SCORE = 0.6  # of the best reading's score
_MIN_VOTER_SIMILARITY = 0.4  # to the best reading's text: one that is less like it is of another line


class ViewReading(NamedTuple):
    """A `ViewReading` holds the characters, at least one, that the line recogniser decodes in the crop of a view."""

    view: View
    frames: Frames
    characters: DecodedCharacters
    probabilities: np.ndarray  # [N]: that each character is there, and has the shape of its likeliest class
    coverage: float  # the share of the crop's edges that lie in the characters' boxes

    @property
    def height_ratio(self) -> float:
        """Return the height of the characters' ink, over the height that the network expects."""
        boxes = self.characters.boxes
        return float(boxes[:, 3].max() - boxes[:, 1].min()) / TEXT_HEIGHT

    @property
    def ink_height(self) -> float:
        """Return the height of the characters' ink in the picture."""
        return self.view.text_height * self.height_ratio

    @property
    def score(self) -> float:
        """Return the sum of what the characters' probabilities have to spare, weighted by their sizes.

        The sizes make a plate's number win over its small print. A crop that its text underfills scores less, since
        the network overlooks spaces and details there.
        """
        boxes = self.characters.boxes
        heights = (boxes[:, 3] - boxes[:, 1]).clip(min=0) * self.view.text_height / TEXT_HEIGHT  # in the picture
        fill = min(1, self.height_ratio / _FULL_HEIGHT_RATIO)
        return float((self.probabilities - _BREAK_EVEN_PROBABILITY) @ np.sqrt(heights)) * fill

    @property
    def evidence(self) -> float:
        """Return the expected number of right characters, less that of wrong ones."""
        return float(np.sum(2 * self.probabilities - 1))

    @property
    def is_convincing(self) -> bool:
        """Return whether the characters are too many, or too clear, to have been read by chance."""
        return self.evidence > _MIN_EVIDENCE or self.is_clear

    @property
    def is_text(self) -> bool:
        """Return whether the characters are probable enough, and account for enough of the crop, to be given."""
        has_coverage = self.coverage > _MIN_COVERAGE or self.evidence > _MIN_FRAMED_EVIDENCE
        return bool(self.probabilities.mean() > _MIN_PROBABILITY and has_coverage)

    @property
    def is_clear(self) -> bool:
        """Return whether the characters are sure, and account for the crop's edges."""
        return bool(self.probabilities.mean() > _CLEAR_PROBABILITY and self.coverage > _CLEAR_COVERAGE)

    @property
    def is_final(self) -> bool:
        """Return whether no other view needs to be tried."""
        fits = _MIN_HEIGHT_RATIO < self.height_ratio < _MAX_HEIGHT_RATIO
        left, top, right, bottom = self.characters.boxes[0].tolist()
        may_be_column = len(self.probabilities) == 1 and right - left < _MAX_COLUMN_ASPECT * (bottom - top)
        return self.is_clear and fits and not may_be_column

    @property
    def is_located(self) -> bool:
        """Return whether the view is about right, so that only fitting it better can help."""
        is_long = len(self.probabilities) >= _LOCATED_LENGTH
        return bool(is_long and self.probabilities.mean() > _LOCATED_PROBABILITY and self.coverage > _CLEAR_COVERAGE)

    def is_other_line_than(self, best: "ViewReading") -> bool:
        """Return whether this is clearly text beside that of the `best` reading, and not merely its small print."""
        is_text = self.evidence > _MIN_FRAMED_EVIDENCE and self.probabilities.mean() > _LOCATED_PROBABILITY
        if not is_text or self.view.is_vertical != best.view.is_vertical:
            return False

        left, top, right, bottom = self.characters.boxes.T
        centre = self.view.to_picture(np.mean(left + right + 1j * (top + bottom), keepdims=True) / 2)
        offset = abs(best.view.to_crop(centre).imag[0] - CROP_HEIGHT / 2)

        is_large = self.ink_height > _MIN_OTHER_LINE_HEIGHT * best.ink_height
        return bool(offset > _MIN_LINE_OFFSET * TEXT_HEIGHT and is_large)


def search_views(
    pictures: Sequence[LinePicture], network: FusedLineRecognizer, detector: FusedDetector
) -> list[list[ViewReading]]:
    """Return the readings of each of `pictures`, the best first. A picture in which nothing is decoded has none."""
    readings: list[list[ViewReading]] = [[] for _ in pictures]

    def run_round(indices: Iterable[int], propose: Callable[[int], list[View]], is_strict: bool = False) -> list[int]:
        """Read the views that are proposed for these pictures, and return the pictures that are still unclear.

        A strict round keeps only the readings that are convincing.
        """
        proposals = {index: propose(index) for index in indices}
        owners = [index for index, views in proposals.items() for _ in views]
        views = [view for views in proposals.values() for view in views]
        for position, reading in _read_views(views, network).items():
            if reading.is_convincing or not is_strict:
                readings[owners[position]].append(reading)

        for index in proposals:
            readings[index].sort(key=lambda reading: (not reading.is_convincing, -reading.score))
        return [index for index in proposals if not (readings[index] and readings[index][0].is_final)]

    def refit(index: int) -> list[View]:
        best = readings[index][:_REFITTED_READINGS]
        return [fitted_view(each.view, each.characters) for each in best if each.height_ratio > _MIN_REFITTED_RATIO]

    def widen(index: int) -> list[View]:
        return pictures[index].views_of_ladder() + pictures[index].views_of_detections(detector)

    def vary(index: int) -> list[View]:
        voters = _voters(readings[index])
        return varied_views(voters[0].view) if voters and voters[0].probabilities.mean() < _SURE_PROBABILITY else []

    first_views = [picture.views_of_ink() for picture in pictures]
    unclear = run_round([index for index, views in enumerate(first_views) if views], first_views.__getitem__)
    unclear = run_round(unclear, refit)

    lost = [index for index in unclear if not (readings[index] and readings[index][0].is_located)]
    unclear = run_round(lost, widen, is_strict=True)
    run_round(unclear, refit, is_strict=True)

    readings[:] = map(_without_small_print, readings)
    run_round(range(len(pictures)), vary, is_strict=True)
    return [_with_consensus_first(ranked, network.alphabet) for ranked in readings]


def _without_small_print(ranked: list[ViewReading]) -> list[ViewReading]:
    """If the best reading is of far smaller print than another line, drop all such readings, however long they are."""

    def is_small_print(reading: ViewReading) -> bool:
        larger = (each for each in ranked if reading.ink_height < _MAX_SMALL_PRINT_HEIGHT * each.ink_height)
        return any(each.is_other_line_than(reading) for each in larger)

    if not ranked or not is_small_print(ranked[0]):
        return ranked
    return [reading for reading in ranked if not is_small_print(reading)]


def _voters(ranked: list[ViewReading]) -> list[ViewReading]:
    """Return the readings that are clearly of the same text as the first, and that score nearly as well."""
    if not ranked:
        return []
    min_score = max(0, _MIN_VOTER_SCORE * ranked[0].score)
    text = ranked[0].characters.classes.tolist()

    candidates = [each for each in ranked if each.score > min_score and each.is_text and each.is_convincing]
    similarities = [Levenshtein.normalized_similarity(text, each.characters.classes.tolist()) for each in candidates]
    return list(compress(candidates, np.greater_equal(similarities, _MIN_VOTER_SIMILARITY)))


def _with_consensus_first(ranked: list[ViewReading], alphabet: list[str]) -> list[ViewReading]:
    """Put first the voter that is nearest to the others, with the characters on which they agree."""
    voters = _voters(ranked)
    if len(voters) < _MIN_VOTERS:
        return ranked

    readings = [voter.characters for voter in voters]
    weights = np.square([voter.score for voter in voters])
    winner = voters[most_central(readings, weights)]

    characters = vote(winner.characters, readings, weights)
    probabilities = shape_legibility(characters, alphabet)
    consensus = winner._replace(characters=characters, probabilities=probabilities)
    return [consensus, *(reading for reading in ranked if reading is not winner)]


def _read_views(views: Sequence[View], network: FusedLineRecognizer) -> dict[int, ViewReading]:
    """Return the reading of each of the `views` in which something is decoded, by its position."""
    if not views:
        return {}
    strip = ViewStrip(views, network.device)
    levels = normalize_strip(strip, strip.darkness())
    frames = predict_frames(network, levels)
    decoded = ctc_decode(strip, frames)
    probabilities = shape_legibility(decoded, network.alphabet)
    coverages = edge_coverage(strip, levels, decoded).tolist()

    readings = {}
    for crop, span in zip(decoded.crops[decoded.crop_starts].tolist(), decoded.crop_spans(), strict=True):
        characters = DecodedCharacters._make(field[span] for field in decoded)
        is_kept = ~frame_sides(characters, probabilities[span], network.alphabet)
        characters = characters.select(is_kept)
        characters.follows_space[0] = False

        own_frames = frames.between(*strip.slot_bounds[crop : crop + 2].tolist())
        own_probabilities = probabilities[span][is_kept]
        readings[crop] = ViewReading(views[crop], own_frames, characters, own_probabilities, coverages[crop])
    return readings


def join_readings(readings: Sequence[ViewReading], device: torch.device) -> tuple[ViewStrip, Frames, DecodedCharacters]:
    """Return the strip of the views of `readings`, of which there must be at least one, its frames and characters."""
    strip = ViewStrip([reading.view for reading in readings], device)
    frames = join_frames([reading.frames for reading in readings], strip.slot_bounds)

    parts = [reading.characters for reading in readings]
    characters = DecodedCharacters._make(map(np.concatenate, zip(*parts, strict=True)))
    crops = np.arange(len(parts)).repeat([len(part.crops) for part in parts])
    return strip, frames, characters._replace(crops=crops)
