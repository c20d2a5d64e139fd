"""This module recognises many lines at a time: it decodes their characters, classifies them and writes the text."""

from collections.abc import Callable, Collection, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from charrec.core.torch_threads import map_inference
from charrec.inference.classifier import Classifier
from charrec.models.line_recognizer import ANY_HANGUL, ANY_HANZI, TEXT_HEIGHT, LineRecognizer
from charrec.ocr.detection.bands import Band
from charrec.ocr.recognition.character_map import CharacterMap, count_classes
from charrec.ocr.recognition.classification import Candidates, classify_lines
from charrec.ocr.recognition.ctc import DecodedLine, decode_best_bands
from charrec.ocr.recognition.filtering import LinePrediction, ink_contrast, looks_like_text
from charrec.ocr.recognition.lexicon import Lexicon
from charrec.ocr.recognition.transcription import transcribe
from charrec.ocr.shipped import shipped_line_recognizer

# These are in columns of crops, of which a line has about 600.
# A batch is one worker's, or all that an accelerator is given.
_BATCH_WIDTH_ON_CPU = 7_000
_BATCH_WIDTH_ON_ACCELERATOR = 120_000


class PendingLine(NamedTuple):
    """A `PendingLine` is a line that has yet to be recognised. The worker that takes it also cuts out its bands."""

    make_bands: Callable[[], list[Band]]  # gives its candidate bands, of which the best is kept
    crop_width: int  # roughly, in columns
    picture_size: tuple[int, int]  # the width and height of its whole picture


def line_recognizer_of(classifier: Classifier) -> LineRecognizer:
    """Return the model's own line recogniser, or else the shipped one."""
    return classifier.line_network or shipped_line_recognizer(classifier.device)


class LineReader:
    """A `LineReader` turns bands into text with one model. If `characters` are given, it writes only those."""

    def __init__(self, classifier: Classifier, characters: Collection[str] | None, lexicon: Lexicon | None) -> None:
        self.classifier = classifier
        self.characters = characters
        self.lexicon = lexicon
        self.network = line_recognizer_of(classifier)
        self.character_map = CharacterMap(classifier, self.network, characters)

    @cached_property
    def vertical_character_map(self) -> CharacterMap:
        """Return the character map for columns, which is made only once one is met."""
        return CharacterMap(self.classifier, self.network, self.characters, vertical=True)

    def read(self, lines: Sequence[PendingLine]) -> list[LinePrediction | None]:
        """Return a prediction for each line, or None for one that is not text."""
        device = self.classifier.device
        batches = _split_into_batches(
            lines, _BATCH_WIDTH_ON_CPU if device.type == "cpu" else _BATCH_WIDTH_ON_ACCELERATOR
        )
        return [prediction for batch in map_inference(self._read_batch, batches, device) for prediction in batch]

    def _read_batch(self, lines: Sequence[PendingLine]) -> list[LinePrediction | None]:
        decoded = decode_best_bands(self.network, [line.make_bands() for line in lines])
        text_lines = {index: line for index, line in enumerate(decoded) if line and looks_like_text(line)}

        predictions: list[LinePrediction | None] = [None] * len(lines)
        for vertical in (False, True):
            group = {index: line for index, line in text_lines.items() if line.crop.band.vertical == vertical}
            if not group:
                continue
            character_map = self.vertical_character_map if vertical else self.character_map
            classified = classify_lines(list(group.values()), self.classifier, character_map)
            for (index, line), candidates in zip(group.items(), classified, strict=True):
                predictions[index] = self._make_prediction(line, candidates, lines[index].picture_size)
        return predictions

    def _make_prediction(
        self, line: DecodedLine, candidates: Candidates, picture_size: tuple[int, int]
    ) -> LinePrediction:
        # A character's legibility is the classifier's for a Hanzi or a Hangul syllable, and otherwise the network's.
        is_known_class = self.character_map.is_known_class
        classes = line.probabilities.argmax(1)
        is_classified = is_known_class[classes] & ((classes == ANY_HANZI) | (classes == ANY_HANGUL))
        by_classifier = candidates.in_set * candidates.probabilities[:, 0]
        legibility = line.presence * np.where(is_classified, by_classifier, line.probabilities.max(1))

        return LinePrediction(
            line=transcribe(line, candidates, self.character_map, self.lexicon, picture_size),
            class_counts=count_classes(line, candidates.in_set, is_known_class),
            legibility=legibility,
            contrast=ink_contrast(line.crop.band),
            height_ratio=float(line.boxes[:, 3].max() - line.boxes[:, 1].min()) / TEXT_HEIGHT,
        )


def _split_into_batches(lines: Sequence[PendingLine], batch_width: int) -> list[list[PendingLine]]:
    """Split `lines`, in order, into batches. Each ends with the line that brings it to `batch_width` columns."""
    batches: list[list[PendingLine]] = []
    width = 0
    for line in lines:
        if not batches or width >= batch_width:
            batches.append([])
            width = 0
        batches[-1].append(line)
        width += line.crop_width
    return batches
