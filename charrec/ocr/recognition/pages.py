"""This module recognises all the detected lines of a page, in the orientation in which they are most legible."""

import math
from collections.abc import Sequence
from itertools import chain, compress
from statistics import median
from typing import NamedTuple

import numpy as np

from charrec.core.torch_threads import map_inference
from charrec.imaging.io.scans import Scan
from charrec.models.line_recognizer import RECEPTIVE_RADIUS
from charrec.ocr.detection.pyramid import Pyramid
from charrec.ocr.detection.text_lines import TextLine, has_mostly_dark_ink, runs_mostly_down
from charrec.ocr.recognition.filtering import LinePrediction, accept_page_lines
from charrec.ocr.recognition.lines import LineReader, strip_width_on
from charrec.ocr.recognition.rectification import CROP_EM, Orientation, OrientedLine, PageStrip, Source, source_of

_ORIENTATION_SAMPLE_SIZE = 4  # lines, which are recognised in each orientation until one is legible
_CLEAR_LEGIBILITY = 0.9  # the mean legibility at which no further orientation is tried
# Blurred print never reaches that. But a column that lies on its side is illegible both ways up, so the vertical
# orientations are not tried if one way up has this mean legibility, over so many characters that it is no chance.
_HORIZONTAL_LEGIBILITY, _MIN_HORIZONTAL_CHARACTERS = 0.75, 30
_MIN_BACKWARDS_LEGIBILITY = 0.65  # any script that is upside down looks like letters of up to about 0.6
_LEGIBILITY_POWER = 4  # an orientation's score sums this power, since a wrong one gives many middling characters
# Another orientation must score so many times as much as the upright one, and so many clear characters more.
_UPRIGHT_FACTOR, _UPRIGHT_BONUS = 1.15, 1.0

# The detector takes a face with small letters for a smaller type. So a line is tried again, as larger type, if its ink
# is taller than expected by this ratio, unless it has this mean legibility already.
_MAX_HEIGHT_RATIO = 1.1
# It may also take a form's boxes for letters, so a line whose ink is this much lower is tried as smaller type.
_MIN_HEIGHT_RATIO = 0.62
_MIN_SIZE_FACTOR = 0.65  # a line of small letters alone is lower too, and must not be magnified much
_FULL_LEGIBILITY = 0.99
_MAX_WRONG_POLARITY_LEGIBILITY = 0.88  # a line that is more legible has not been sampled in the wrong polarity
_MAX_BODY_SIZE_RATIO = 1.15  # a line that is so near the longest lines' size is taken to be in their face


class _Reading(NamedTuple):
    """A `_Reading` is a line as it was sampled, with what was recognised in it, or None if that is not text."""

    line: OrientedLine
    prediction: LinePrediction | None

    @property
    def legibility(self) -> float:
        """Return the mean legibility of its characters, or 0 if it is not text."""
        return self.prediction.mean_legibility if self.prediction else 0


class RecognizedPage(NamedTuple):
    """A `RecognizedPage` has those of a page's lines that were accepted as text, in no particular order."""

    lines: list[OrientedLine]
    predictions: list[LinePrediction]
    rejected: list[tuple[TextLine, LinePrediction | None]]  # the other detections, and what was recognised in each
    turn: int  # degrees clockwise by which the page lies turned


def recognize_page(scan: Scan, page: Pyramid, detections: Sequence[TextLine], reader: LineReader) -> RecognizedPage:
    """Recognise the `detections` on `page`, which is the pyramid of `scan`.

    All the horizontal lines share an orientation, and so do all the vertical ones. The longest few of each decide it.
    """
    recognizer = _PageRecognizer(scan, page, has_mostly_dark_ink(detections), reader)
    mostly_down = runs_mostly_down(detections)
    lines, predictions, turn = [], [], 0
    rejected: list[tuple[TextLine, LinePrediction | None]] = []

    for runs_down in sorted({line.runs_down for line in detections}):
        group = sorted((line for line in detections if line.runs_down == runs_down), key=lambda line: -line.ems)
        sample, others = group[:_ORIENTATION_SAMPLE_SIZE], group[_ORIENTATION_SAMPLE_SIZE:]
        orientation, readings = recognizer.choose_orientation(sample)
        if runs_down == mostly_down:
            turn = _page_turn(runs_down, orientation)

        remaining = [OrientedLine(line, orientation) for line in others]
        readings += recognizer.recognize(_with_corrected_sizes(remaining, sample, readings))
        for detection, (_, prediction) in zip(group, readings, strict=True):
            if prediction:
                lines.append(OrientedLine(detection, orientation))
                predictions.append(prediction)
            else:
                rejected.append((detection, None))

    is_accepted = accept_page_lines(predictions, [line.detection for line in lines], reader.characters is not None)
    outcomes = zip(lines, predictions, is_accepted, strict=True)
    rejected += [(line.detection, prediction) for line, prediction, is_kept in outcomes if not is_kept]
    return RecognizedPage(list(compress(lines, is_accepted)), list(compress(predictions, is_accepted)), rejected, turn)


def _with_corrected_sizes(
    lines: list[OrientedLine], sample: Sequence[TextLine], readings: Sequence[_Reading]
) -> list[OrientedLine]:
    """Enlarge those `lines` that are of the size of the `sample`, by as much as its `readings` show that it needs."""
    body_size = median(line.size for line in sample)
    factor = median(reading.line.detection.size / line.size for line, reading in zip(sample, readings, strict=True))
    if factor <= 1:
        return lines

    low, high = body_size / _MAX_BODY_SIZE_RATIO, body_size * _MAX_BODY_SIZE_RATIO
    return [line.enlarged(factor) if low < line.detection.size < high else line for line in lines]


def _variants(reading: _Reading) -> list[OrientedLine]:
    """Return other ways to sample a line: at the size that its ink shows, and in one polarity throughout."""
    line, prediction = reading
    variants = []
    if prediction and not _MIN_HEIGHT_RATIO < prediction.height_ratio < _MAX_HEIGHT_RATIO:
        variants.append(line.enlarged(max(prediction.height_ratio, _MIN_SIZE_FACTOR)))

    # The outline of a subtitle may be taken for its ink, and an underline for the edge of a highlight.
    has_both_polarities = 0 < line.detection.dark_share < 1 and not line.detection.is_lone_character
    if has_both_polarities and reading.legibility < _MAX_WRONG_POLARITY_LEGIBILITY:
        variants += [line.in_polarity(is_dark) for is_dark in (False, True)]
    return variants


class _PageRecognizer:
    """A `_PageRecognizer` recognises lines of one page."""

    def __init__(self, scan: Scan, page: Pyramid, has_dark_ink: bool, reader: LineReader) -> None:
        self.scan = scan
        self.page = page
        self.has_dark_ink = has_dark_ink
        self.reader = reader
        self.device = reader.classifier.device

    def choose_orientation(self, sample: Sequence[TextLine]) -> tuple[Orientation, list[_Reading]]:
        """Return the orientation in which the lines of `sample` are most legible, and their readings in it."""
        upright = Orientation()
        orientations = [upright, Orientation(backwards=True)]
        if self.reader.character_map.has_square_script:
            orientations += [Orientation(vertical=True), Orientation(backwards=True, vertical=True)]

        trials = []
        is_horizontal = False
        for orientation in orientations:
            if orientation.vertical and is_horizontal:
                break

            readings = self.recognize([OrientedLine(line, orientation) for line in sample], retry_below=1)
            predictions = [prediction for _, prediction in readings if prediction]
            legibility = np.concatenate([[], *(prediction.legibility for prediction in predictions)])

            score = np.sum(legibility**_LEGIBILITY_POWER)
            score = _UPRIGHT_FACTOR * score + _UPRIGHT_BONUS if orientation == upright else score
            if not orientation.backwards or legibility.sum() >= _MIN_BACKWARDS_LEGIBILITY * len(legibility):
                trials.append((score, orientation, readings))

            mean_legibility = float(legibility.mean()) if len(predictions) == len(sample) else 0
            if mean_legibility >= _CLEAR_LEGIBILITY:
                break
            if not orientation.vertical and len(legibility) >= _MIN_HORIZONTAL_CHARACTERS:
                is_horizontal |= mean_legibility >= _HORIZONTAL_LEGIBILITY

        _, orientation, readings = max(trials, key=lambda trial: trial[0])
        return orientation, readings

    def recognize(self, lines: Sequence[OrientedLine], retry_below: float = _FULL_LEGIBILITY) -> list[_Reading]:
        """Return a reading of each line.

        One that has a mean legibility under `retry_below` is also read in the other ways that may suit it better.
        """
        readings = self._read(lines)

        retries = [
            (index, variant)
            for index, reading in enumerate(readings)
            if reading.legibility < retry_below
            for variant in _variants(reading)
        ]
        for (index, _), retry in zip(retries, self._read([variant for _, variant in retries]), strict=True):
            if retry.prediction and retry.legibility > min(readings[index].legibility, _FULL_LEGIBILITY):
                readings[index] = retry
        return readings

    def _read(self, lines: Sequence[OrientedLine]) -> list[_Reading]:
        """Read each line once. Lines that are sampled alike, and lie near each other, share a strip."""

        def place(index: int) -> tuple[Source, float]:
            line = lines[index].detection
            return source_of(line, self.page), line.path[0, int(not line.runs_down)]

        order = sorted(range(len(lines)), key=place)
        batches = _split_evenly([lines[index] for index in order], strip_width_on(self.device))
        predictions = dict(zip(order, chain(*map_inference(self._read_strip, batches, self.device)), strict=True))
        return [_Reading(line, predictions[index]) for index, line in enumerate(lines)]

    def _read_strip(self, lines: Sequence[OrientedLine]) -> list[LinePrediction | None]:
        return self.reader.read(PageStrip(self.page, lines, self.has_dark_ink, self.device), [self.scan] * len(lines))


def _split_evenly(lines: list[OrientedLine], max_width: int) -> list[list[OrientedLine]]:
    """Split `lines`, in order, into as few strips of about equal width as `max_width` columns allow."""
    if not lines:
        return []
    ends = np.cumsum([CROP_EM * line.detection.ems + RECEPTIVE_RADIUS for line in lines])
    limits = np.linspace(0, ends[-1], math.ceil(ends[-1] / max_width), endpoint=False)
    starts = np.unique(ends.searchsorted(limits, "right")).tolist()
    return [lines[start:stop] for start, stop in zip(starts, [*starts[1:], len(lines)], strict=True)]


def _page_turn(runs_down: bool, orientation: Orientation) -> int:
    """Return the degrees clockwise by which a page lies turned, given how most of its lines run."""
    text_angle = (90 if runs_down else 0) + (180 if orientation.backwards else 0)
    upright_angle = 90 if orientation.vertical else 0
    return (text_angle - upright_angle) % 360
