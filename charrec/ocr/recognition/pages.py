"""This module recognises all the detected lines of a page, in the orientation in which they are most legible."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from charrec.core.torch_threads import map_inference
from charrec.imaging.io.scans import Scan
from charrec.models.line_recognizer import RECEPTIVE_RADIUS
from charrec.ocr.detection.pyramid import Pyramid
from charrec.ocr.detection.text_lines import TextLine, has_mostly_dark_ink, runs_mostly_down
from charrec.ocr.recognition.filtering import LinePrediction
from charrec.ocr.recognition.lines import LineReader, strip_width_on
from charrec.ocr.recognition.rectification import CROP_EM, Orientation, OrientedLine, PageStrip, source_of

_ORIENTATION_SAMPLE_SIZE = 4  # lines, which are recognised in each orientation until one is legible
_CLEAR_LEGIBILITY = 0.9  # the mean legibility at which no further orientation is tried
_LEGIBILITY_POWER = 4  # an orientation's score sums this power, since a wrong one gives many middling characters
# Another orientation must score so many times as much as the upright one, and so many clear characters more.
_UPRIGHT_FACTOR, _UPRIGHT_BONUS = 1.15, 1.0

_MAX_HEIGHT_RATIO = 1.05  # a line whose ink is taller than expected by more than this is tried again, as larger type

_Attempt = tuple[int, Orientation]  # a detection's index, and the orientation in which to recognise it


class RecognizedPage(NamedTuple):
    """A `RecognizedPage` has those of a page's lines that look like text, in no particular order."""

    lines: list[OrientedLine]
    predictions: list[LinePrediction]
    turn: int  # degrees clockwise by which the page lies turned


def recognize_page(scan: Scan, page: Pyramid, detections: Sequence[TextLine], reader: LineReader) -> RecognizedPage:
    """Recognise the `detections` on `page`, which is the pyramid of `scan`."""
    recognizer = _PageRecognizer(scan, page, detections, reader)
    orientations = {runs_down: recognizer.choose_orientation(runs_down) for runs_down in (False, True)}
    results = recognizer.recognize([(index, orientations[line.runs_down]) for index, line in enumerate(detections)])

    lines = [
        OrientedLine(line, orientations[line.runs_down])
        for line, result in zip(detections, results, strict=True)
        if result
    ]
    mostly_down = runs_mostly_down(detections)
    return RecognizedPage(lines, list(filter(None, results)), _page_turn(mostly_down, orientations[mostly_down]))


class _PageRecognizer:
    """A `_PageRecognizer` recognises the detected lines of one page, and caches their predictions."""

    def __init__(self, scan: Scan, page: Pyramid, detections: Sequence[TextLine], reader: LineReader) -> None:
        self.scan = scan
        self.page = page
        self.detections = detections
        self.reader = reader
        self.device = reader.classifier.device
        self.has_dark_ink = has_mostly_dark_ink(detections)
        self._predictions: dict[_Attempt, LinePrediction | None] = {}

    def choose_orientation(self, runs_down: bool) -> Orientation:
        """Return the orientation of all the vertical or all the horizontal lines, by the longest few's legibility."""
        indices = [index for index, line in enumerate(self.detections) if line.runs_down == runs_down]
        sample = sorted(indices, key=lambda index: self.detections[index].ems)[-_ORIENTATION_SAMPLE_SIZE:]

        upright = Orientation()
        orientations = [upright, Orientation(backwards=True)]
        if self.reader.character_map.has_square_script:
            orientations += [Orientation(vertical=True), Orientation(backwards=True, vertical=True)]

        scores: list[float] = []
        for orientation in orientations:
            predictions = self.recognize([(index, orientation) for index in sample])
            legibility = np.concatenate([[], *(prediction.legibility for prediction in predictions if prediction)])
            score = np.sum(legibility**_LEGIBILITY_POWER)
            scores.append(_UPRIGHT_FACTOR * score + _UPRIGHT_BONUS if orientation == upright else score)
            if all(predictions) and legibility.sum() >= _CLEAR_LEGIBILITY * len(legibility):
                break
        return orientations[int(np.argmax(scores))]

    def recognize(self, attempts: Sequence[_Attempt]) -> list[LinePrediction | None]:
        """Return the prediction of each attempt, making only those that are not yet cached."""
        predictions = self._recognize_at_scales({each: 1.0 for each in attempts if each not in self._predictions})
        self._predictions |= predictions

        # Small letters with few ascenders, as in Cyrillic, look to the detector like the capitals of a smaller type.
        too_tall = {
            attempt: prediction
            for attempt, prediction in predictions.items()
            if prediction and prediction.height_ratio > _MAX_HEIGHT_RATIO
        }
        retries = self._recognize_at_scales({attempt: first.height_ratio for attempt, first in too_tall.items()})
        for attempt, retry in retries.items():
            if retry and retry.mean_legibility > too_tall[attempt].mean_legibility:
                self._predictions[attempt] = retry
        return [self._predictions[attempt] for attempt in attempts]

    def _recognize_at_scales(self, scales: Mapping[_Attempt, float]) -> dict[_Attempt, LinePrediction | None]:
        """Return the prediction of each attempt, with its type taken as so many times the size that was detected."""
        lines = {}
        for (index, orientation), scale in scales.items():
            line = self.detections[index]
            scaled = line if scale == 1 else replace(line, size=scale * line.size)
            lines[index, orientation] = OrientedLine(scaled, orientation)

        # Lines that are sampled alike, and lie near each other, share a strip.
        def place(attempt: _Attempt) -> tuple[object, float]:
            line = lines[attempt].detection
            return source_of(line, self.page), line.path[0, int(not line.runs_down)]

        attempts = sorted(lines, key=place)
        batches = _split_evenly([lines[attempt] for attempt in attempts], strip_width_on(self.device))
        predictions = [each for batch in map_inference(self._read_strip, batches, self.device) for each in batch]
        return dict(zip(attempts, predictions, strict=True))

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
