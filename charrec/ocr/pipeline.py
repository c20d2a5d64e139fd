"""This module is the OCR pipeline, from pictures of pages or of single lines to their text.

A page goes through these steps, in `_PageReader`:

1. The text detector finds its lines (`detect_lines`).
2. A few long lines are recognised in each orientation, and the most legible orientation is chosen.
3. Each line is cut out straight (`rectify_line`) and recognised (`LineReader`).
4. False detections are dropped (`accept_page_lines`).
5. The rest are put in reading order (`arrange_lines`).

A picture of a single line is only cut out (`candidate_bands`) and recognised.
"""

import logging
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress
from os import PathLike
from typing import NamedTuple

import numpy as np

from charrec.core.strings import as_strings
from charrec.core.torch_threads import map_inference
from charrec.data.text.charsets import resolve_characters
from charrec.errors import CharrecError
from charrec.imaging.canvas import Polarity, check_polarity
from charrec.imaging.io.files import Page as FilePage
from charrec.imaging.io.images import ImageLike
from charrec.imaging.io.scans import Scan, open_scan
from charrec.inference.classifier import Classifier
from charrec.models.line_recognizer import CROP_HEIGHT, RECEPTIVE_RADIUS, TEXT_HEIGHT
from charrec.models.text_detector import TextDetector
from charrec.ocr.detection.bands import Band
from charrec.ocr.detection.multiscale import Pyramid, detect_lines
from charrec.ocr.detection.rectification import Orientation, rectify_line
from charrec.ocr.detection.single_line import candidate_bands
from charrec.ocr.detection.tracing import TextLine, runs_mostly_down
from charrec.ocr.layout.arrangement import PlacedLine, arrange_lines
from charrec.ocr.recognition.character_map import unknown_script_hint
from charrec.ocr.recognition.filtering import LinePrediction, accept_page_lines
from charrec.ocr.recognition.lexicon import Lexicon
from charrec.ocr.recognition.lines import LineReader, PendingLine
from charrec.ocr.results import Page
from charrec.ocr.shipped import shipped_detector

log = logging.getLogger(__name__)

# Pictures of single lines are queued until they reach either limit, and then recognised together.
_MAX_QUEUED_COLUMNS = 120_000  # of their crops
_MAX_QUEUED_PIXELS = 2**26

_ORIENTATION_SAMPLE_SIZE = 4  # lines, which are recognised in each orientation until one is legible
_CLEAR_LEGIBILITY = 0.9  # the mean legibility at which no further orientation is tried
_LEGIBILITY_POWER = 4  # an orientation's score sums this power, since a wrong one gives many middling characters
# Another orientation must score so many times as much as the upright one, and so many clear characters more.
_UPRIGHT_FACTOR, _UPRIGHT_BONUS = 1.15, 1.0

_MAX_HEIGHT_RATIO = 1.05  # a line whose ink is taller than expected by more than this is tried again, as larger type

_Attempt = tuple[int, Orientation]  # a detection's index, and the orientation in which to recognise it


class _Input(NamedTuple):
    """An `_Input` is a picture that has been opened, or the reason why it could not be."""

    source: object  # what a warning calls it
    scan: Scan | None
    error: str | None = None


class Reader:
    """A `Reader` reads pictures with one model: as pages, or as single lines if `line` is true.

    If `characters` are given, it writes only those. A string of them is resolved as `data.characters` is.
    """

    def __init__(
        self,
        classifier: Classifier,
        line: bool,
        characters: Iterable[str] | None,
        ink: Polarity,
        lexicon: Lexicon | None,
    ) -> None:
        if classifier.columns is not None:
            raise CharrecError("this model was trained on a table of features, so it cannot read pictures")
        check_polarity(ink)
        self.device = classifier.device
        self.is_single_line = line
        self.ink = ink

        if isinstance(characters, str):
            characters = resolve_characters(characters)
        elif characters is not None:
            characters = as_strings(characters, "characters must be a string or a collection of characters")
        self.line_reader = LineReader(classifier, None if characters is None else set(characters), lexicon)
        self.detector = classifier.finder or shipped_detector(self.device)

    def read(self, images: Iterable[ImageLike]) -> Iterator[Page]:
        """Yield a page for each image, in order, as soon as it is ready."""
        return (page for page, _ in self.read_with_scans(images))

    def read_with_scans(self, images: Iterable[ImageLike]) -> Iterator[tuple[Page, Scan | None]]:
        """Yield each image's page with its decoded picture, which is None if the page has an error."""
        inputs = map(_open_input, images)
        if self.is_single_line:
            return self._read_single_lines(inputs)
        return map_inference(self._read_page, inputs, self.device)

    def _read_page(self, picture: _Input) -> tuple[Page, Scan | None]:
        if not picture.scan:
            return Page(error=picture.error), None
        page, predictions = _PageReader(picture.scan, self.detector, self.line_reader, self.ink).read()
        self._warn_of_unknown_script(picture.source, predictions)
        return page, picture.scan

    def _read_single_lines(self, pictures: Iterable[_Input]) -> Iterator[tuple[Page, Scan | None]]:
        """Yield a page for each picture of one line, recognising many of them at a time."""
        queue = []
        columns = pixels = 0
        for picture in pictures:
            queue.append(picture)
            if picture.scan:
                columns += _estimate_crop_width(picture.scan)
                pixels += picture.scan.grey.size

            if columns >= _MAX_QUEUED_COLUMNS or pixels >= _MAX_QUEUED_PIXELS:
                yield from self._read_queued_lines(queue)
                queue = []
                columns = pixels = 0
        yield from self._read_queued_lines(queue)

    def _read_queued_lines(self, pictures: list[_Input]) -> Iterator[tuple[Page, Scan | None]]:
        scans = [picture.scan for picture in pictures if picture.scan]
        pending = [PendingLine(partial(self._cut_bands, scan), _estimate_crop_width(scan), scan.size) for scan in scans]
        predictions = iter(self.line_reader.read(pending))

        for source, scan, error in pictures:
            if not scan:
                yield Page(error=error), None
                continue
            prediction = next(predictions)
            if prediction:
                self._warn_of_unknown_script(source, [prediction])
            yield Page([prediction.line] if prediction else [], scan.size, resolution=scan.resolution), scan

    def _cut_bands(self, scan: Scan) -> list[Band]:
        """Return the candidate bands of a picture of one line, mapped to the picture's own pixels."""
        bands = candidate_bands(scan.grey, self.detector, self.ink, self.line_reader.character_map.has_square_script)
        return [band.transform(scale=scan.scale) for band in bands]

    def _warn_of_unknown_script(self, source: object, predictions: Sequence[LinePrediction]) -> None:
        """Log a warning if the model lacks many of a picture's characters, so that its text is not wrong in silence."""
        if not predictions:
            return
        counts = np.sum([prediction.class_counts for prediction in predictions], 0)
        hint = unknown_script_hint(
            counts, self.line_reader.character_map.is_known_class, self.line_reader.network.alphabet
        )
        if hint:
            log.warning("%s: the model lacks many of its characters, which look like %s", source, hint)


def _open_input(image: ImageLike) -> _Input:
    source = image if isinstance(image, str | PathLike | FilePage) else "a picture"
    try:
        return _Input(source, open_scan(image))
    except CharrecError as error:
        return _Input(source, None, str(error))


def _estimate_crop_width(scan: Scan) -> int:
    """Return roughly how many columns the crop of a picture of one line takes, with the gap after it."""
    return CROP_HEIGHT * max(scan.grey.shape) // min(scan.grey.shape) + RECEPTIVE_RADIUS


class _PageReader:
    """A `_PageReader` holds the detected lines of one page, and caches their predictions in each orientation."""

    def __init__(self, scan: Scan, detector: TextDetector, line_reader: LineReader, ink: Polarity) -> None:
        self.scan = scan
        self.line_reader = line_reader
        self.pyramid = Pyramid(scan.grey)
        self._predictions: dict[_Attempt, LinePrediction | None] = {}

        lines = detect_lines(self.pyramid, detector)
        self.detections = [line for line in lines if ink == "auto" or line.is_mostly_dark == (ink == "dark")]
        self.has_dark_ink = sum(line.ems * (1 if line.is_mostly_dark else -1) for line in self.detections) >= 0
        self.mostly_down = runs_mostly_down(self.detections)

    def read(self) -> tuple[Page, list[LinePrediction]]:
        """Return the page, and the predictions for all its lines, including those that were left out of it."""
        orientations = {runs_down: self._choose_orientation(runs_down) for runs_down in (False, True)}
        results = self._recognize([(index, orientations[line.runs_down]) for index, line in enumerate(self.detections)])
        detections = list(compress(self.detections, results))
        predictions = list(filter(None, results))

        is_accepted = accept_page_lines(predictions, detections, is_restricted=self.line_reader.characters is not None)
        accepted = compress(zip(detections, predictions, strict=True), is_accepted)
        lines = arrange_lines(
            [_place_line(line, orientations[line.runs_down], prediction) for line, prediction in accepted]
        )

        turn = _page_rotation(self.mostly_down, orientations[self.mostly_down]) if lines else 0
        return Page(lines, self.scan.size, turn=turn, resolution=self.scan.resolution), predictions

    def _choose_orientation(self, runs_down: bool) -> Orientation:
        """Return the orientation of all the vertical or all the horizontal lines, by the longest few's legibility."""
        indices = [index for index, line in enumerate(self.detections) if line.runs_down == runs_down]
        sample = sorted(indices, key=lambda index: self.detections[index].ems)[-_ORIENTATION_SAMPLE_SIZE:]

        upright = Orientation()
        orientations = [upright, Orientation(backwards=True)]
        if self.line_reader.character_map.has_square_script:
            orientations += [Orientation(vertical=True), Orientation(backwards=True, vertical=True)]

        scores: list[float] = []
        for orientation in orientations:
            predictions = self._recognize([(index, orientation) for index in sample])
            legibility = np.concatenate([[], *(prediction.legibility for prediction in predictions if prediction)])
            score = np.sum(legibility**_LEGIBILITY_POWER)
            scores.append(_UPRIGHT_FACTOR * score + _UPRIGHT_BONUS if orientation == upright else score)
            if all(predictions) and legibility.sum() >= _CLEAR_LEGIBILITY * len(legibility):
                break
        return orientations[int(np.argmax(scores))]

    def _recognize(self, attempts: Sequence[_Attempt]) -> list[LinePrediction | None]:
        """Return the prediction of each attempt, making only those that are not yet cached."""
        new_attempts = [attempt for attempt in attempts if attempt not in self._predictions]
        predictions = dict(zip(new_attempts, self._recognize_at_scales(dict.fromkeys(new_attempts, 1.0)), strict=True))
        self._predictions.update(predictions)

        # Small letters with few ascenders, as in Cyrillic, look to the detector like the capitals of a smaller type.
        too_tall = {
            attempt: prediction
            for attempt, prediction in predictions.items()
            if prediction and prediction.height_ratio > _MAX_HEIGHT_RATIO
        }
        retries = self._recognize_at_scales({attempt: first.height_ratio for attempt, first in too_tall.items()})
        for (attempt, first), retry in zip(too_tall.items(), retries, strict=True):
            if retry and retry.legibility.mean() > first.legibility.mean():
                self._predictions[attempt] = retry
        return [self._predictions[attempt] for attempt in attempts]

    def _recognize_at_scales(self, scales: Mapping[_Attempt, float]) -> list[LinePrediction | None]:
        """Return the prediction of each attempt, with its type taken as so many times the size that was detected."""
        pending = [
            self._pending_line(self.detections[index], orientation, scale)
            for (index, orientation), scale in scales.items()
        ]
        return self.line_reader.read(pending)

    def _pending_line(self, line: TextLine, orientation: Orientation, scale: float) -> PendingLine:
        line = line._replace(size=scale * line.size)

        def make_bands() -> list[Band]:
            band = rectify_line(self.pyramid, line, orientation, self.has_dark_ink)
            return [band.without_vertical_rules().transform(scale=self.scan.scale)]

        return PendingLine(make_bands, round(TEXT_HEIGHT * line.ems) + RECEPTIVE_RADIUS, self.scan.size)


def _page_rotation(runs_down: bool, orientation: Orientation) -> int:
    """Return the degrees clockwise by which a page lies turned, given how most of its lines run."""
    text_angle = (90 if runs_down else 0) + (180 if orientation.backwards else 0)
    upright_angle = 90 if orientation.vertical else 0
    return (text_angle - upright_angle) % 360


def _place_line(detection: TextLine, orientation: Orientation, prediction: LinePrediction) -> PlacedLine:
    """Return a recognised line with the path, the type size and the angle of its detection."""
    path = detection.path[:: -1 if orientation.backwards else 1]
    run, rise = path[-1] - path[0]
    angle = round(math.degrees(math.atan2(rise, run)), 1)
    return PlacedLine(replace(prediction.line, angle=angle), path, detection.size)
