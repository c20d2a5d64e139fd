"""This module reports the print that a result lacks or has wrong, so that none vanishes in silence."""

import logging
from collections.abc import Sequence

import numpy as np
import torch

from charrec.imaging.arrays import Mask
from charrec.imaging.io.scans import Scan
from charrec.ocr.detection.text_lines import TextLine
from charrec.ocr.recognition.character_map import CharacterMap
from charrec.ocr.recognition.crops import ViewStrip
from charrec.ocr.recognition.filtering import LinePrediction
from charrec.ocr.recognition.view_search import ViewReading
from charrec.ocr.results import Box, UnreadText

log = logging.getLogger(__name__)

_MIN_DETECTOR_CONFIDENCE = 0.75  # specks, icons and the details of photos have less
_MIN_RULE_LEGIBILITY = 0.9  # a row of dashes or stars that is so legible has been left out on purpose

# A line has characters that the model lacks if the evidence of those that each have enough adds up to this.
_MIN_CHARACTER_EVIDENCE, _MIN_LINE_EVIDENCE = 0.6, 0.95
_MANY_SHARE = 0.25  # of a picture's characters


Rejected = Sequence[tuple[TextLine, LinePrediction | None]]


def report_unread(
    source: object, scan: Scan, accepted: Sequence[LinePrediction], rejected: Rejected, character_map: CharacterMap
) -> list[UnreadText]:
    """Return the places in `scan` whose print was not read, and warn of them. `source` is what a warning calls it."""
    rejected = [(detection, prediction) for detection, prediction in rejected if _is_print(detection, prediction)]
    predictions = [*accepted, *(prediction for _, prediction in rejected if prediction)]
    illegible = [
        detection
        for detection, prediction in rejected
        if not (prediction and _unknown(prediction, character_map).any())
    ]
    return _report_unknown_script(source, predictions, character_map) + _report_illegible(source, scan, illegible)


def report_other_line(source: object, scan: Scan, readings: Sequence[ViewReading]) -> list[UnreadText]:
    """Return, and warn of, a second line in a picture that was said to hold one. The best of `readings` comes first."""
    best, *others = readings
    rival = next((reading for reading in others if reading.is_other_line_than(best)), None)
    if not rival:
        return []

    strip = ViewStrip([rival.view], torch.device("cpu"))
    boxes = strip.boxes_in_picture(np.zeros_like(rival.characters.crops), rival.characters.boxes)
    box = _clipped_box(boxes[:, :2].min(0), boxes[:, 2:].max(0), scan)
    log.warning("%s: another line, at x=%d, y=%d, was left out; read the picture as a page for both", source, *box[:2])
    return [UnreadText(box, "another line")]


def _report_illegible(source: object, scan: Scan, detections: Sequence[TextLine]) -> list[UnreadText]:
    boxes = [_box_of(detection, scan) for detection in detections]
    boxes.sort(key=lambda box: (box[1], box[0]))
    if boxes:
        places = "one place" if len(boxes) == 1 else f"{len(boxes)} places, the first"
        log.warning("%s: print was found but could not be read in %s at x=%d, y=%d", source, places, *boxes[0][:2])
    return [UnreadText(box, "illegible") for box in boxes]


def _report_unknown_script(
    source: object, predictions: Sequence[LinePrediction], character_map: CharacterMap
) -> list[UnreadText]:
    """Return, and warn of, the parts of the lines whose characters the model seems to lack."""
    unread = []
    counts = np.zeros(len(character_map.is_known_class))
    for prediction in predictions:
        is_unknown = _unknown(prediction, character_map)
        if is_unknown.any():
            boxes = prediction.boxes[is_unknown]
            left, top, right, bottom = np.append(boxes[:, :2].min(0), boxes[:, 2:].max(0)).tolist()
            unread.append(UnreadText((left, top, right, bottom), "unknown script"))
            np.add.at(counts, prediction.classes[is_unknown], prediction.script_evidence[is_unknown])

    if unread:
        is_many = counts.sum() > _MANY_SHARE * sum(each.script_evidence.sum() for each in predictions)
        share = "many" if is_many else "some"
        hint = character_map.unknown_script_hint(counts)
        log.warning("%s: the model lacks %s of its characters, which look like %s", source, share, hint)
    return sorted(unread, key=lambda each: (each.box[1], each.box[0]))


def _unknown(prediction: LinePrediction, character_map: CharacterMap) -> Mask:
    """Return which characters of a line the model lacks, or none if the line has too little evidence of that."""
    evidence = prediction.script_evidence
    is_unknown = (evidence > _MIN_CHARACTER_EVIDENCE) & ~character_map.is_known_class[prediction.classes]
    return is_unknown & (evidence @ is_unknown > _MIN_LINE_EVIDENCE)


def _is_print(detection: TextLine, prediction: LinePrediction | None) -> bool:
    if detection.confidence < _MIN_DETECTOR_CONFIDENCE:
        return False
    if prediction is None or any(map(str.isalnum, prediction.line.text)):
        return True
    return prediction.mean_legibility < _MIN_RULE_LEGIBILITY


def _box_of(detection: TextLine, scan: Scan) -> Box:
    """Return the box of a detected line, in its picture's own pixels."""
    return _clipped_box(detection.path.min(0) - detection.size / 2, detection.path.max(0) + detection.size / 2, scan)


def _clipped_box(top_left: np.ndarray, bottom_right: np.ndarray, scan: Scan) -> Box:
    """Return the box between two corners `[2]` of the scan's `grey`, in whole pixels within its picture."""
    low = np.floor(top_left * scan.scale).clip(0, np.subtract(scan.size, 1))
    high = np.ceil(bottom_right * scan.scale).clip(low + 1, scan.size)
    left, top, right, bottom = np.append(low, high).astype(int).tolist()
    return left, top, right, bottom
