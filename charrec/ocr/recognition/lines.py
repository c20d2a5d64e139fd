"""This module recognises the lines of a strip: it decodes their characters, classifies them and writes the text."""

from collections.abc import Collection, Iterator, Sequence
from functools import cached_property, partial

import numpy as np
import torch

from charrec.imaging.arrays import Integers, Levels
from charrec.imaging.io.scans import Scan
from charrec.inference.classifier import Classifier
from charrec.models.line_recognizer import ANY_HANGUL, ANY_HANZI, TEXT_HEIGHT, LineRecognizer
from charrec.ocr.networks import FusedLineRecognizer, fuse
from charrec.ocr.recognition.character_map import CharacterMap
from charrec.ocr.recognition.classification import Candidates, classify_characters
from charrec.ocr.recognition.contrast import ink_contrasts, normalize_strip
from charrec.ocr.recognition.ctc import DecodedCharacters, ctc_decode
from charrec.ocr.recognition.even_spacing import with_even_spaces
from charrec.ocr.recognition.filtering import LinePrediction, looks_like_text
from charrec.ocr.recognition.frames import Frames, Probabilities, predict_frames
from charrec.ocr.recognition.lattice import LatticeMaker
from charrec.ocr.recognition.lexicon import Lexicon
from charrec.ocr.recognition.look_alikes import shape_probabilities
from charrec.ocr.recognition.strip import Strip
from charrec.ocr.recognition.transcription import transcribe
from charrec.ocr.recognition.view_search import ViewReading, join_readings
from charrec.ocr.shipped import shipped_line_recognizer

# These are the columns of a strip, of which a line takes about 600: what fits a CPU's cache, and what keeps a GPU busy.
_STRIP_WIDTH_ON_CPU = 16_000
_STRIP_WIDTH_ON_ACCELERATOR = 120_000


def line_recognizer_of(classifier: Classifier) -> LineRecognizer:
    """Return the model's own line recogniser, or else the shipped one."""
    return classifier.line_network or shipped_line_recognizer(classifier.device)


def strip_width_on(device: torch.device) -> int:
    """Return about how many columns a strip should have on `device`."""
    return _STRIP_WIDTH_ON_CPU if device.type == "cpu" else _STRIP_WIDTH_ON_ACCELERATOR


class LineReader:
    """A `LineReader` turns strips into text with one model. If `characters` are given, it writes only those.

    If it `makes_lattices`, each prediction has one, for a pattern to decode.
    """

    def __init__(
        self,
        classifier: Classifier,
        characters: Collection[str] | None,
        lexicon: Lexicon | None,
        makes_lattices: bool = False,
    ) -> None:
        self.classifier = classifier
        self.characters = characters
        self.lexicon = lexicon
        self.network = line_recognizer_of(classifier)
        self.fused_network = fuse(self.network, FusedLineRecognizer)
        self.character_map = CharacterMap(classifier, self.network, characters)
        self.lattice_maker = LatticeMaker(classifier, self.network) if makes_lattices else None

    @cached_property
    def vertical_character_map(self) -> CharacterMap:
        """Return the character map for columns, which is made only once one is met."""
        return CharacterMap(self.classifier, self.network, self.characters, vertical=True)

    def read(self, strip: Strip, scans: Sequence[Scan]) -> list[LinePrediction | None]:
        """Return a prediction for each line of `strip`, or None if it is not text. `scans` are their pictures."""
        darkness = strip.darkness()
        levels = normalize_strip(strip, darkness)
        frames = predict_frames(self.fused_network, levels)
        decoded = ctc_decode(strip, frames)

        is_text = looks_like_text(strip, levels, decoded, self.network.alphabet)
        return self._predict(
            strip, frames, decoded.select(is_text[decoded.crops]), scans, ink_contrasts(strip, darkness)
        )

    def read_views(self, readings: Sequence[ViewReading], scans: Sequence[Scan]) -> list[LinePrediction | None]:
        """Return a prediction for each of the `readings` that a search has chosen. `scans` are their pictures."""
        if not readings:
            return []
        strip, frames, characters = join_readings(readings, self.classifier.device)
        return self._predict(strip, frames, characters, scans, np.zeros(len(scans), np.float32))

    def _predict(
        self, strip: Strip, frames: Frames, decoded: DecodedCharacters, scans: Sequence[Scan], contrasts: Levels
    ) -> list[LinePrediction | None]:
        """Return a prediction for each crop of `strip` that has any of the `decoded` characters, and else None."""
        dropped = ctc_decode(strip, frames, dropped=True) if self.lattice_maker else None

        predictions: dict[int, LinePrediction] = {}
        for vertical in (False, True):
            characters = decoded.select(strip.is_vertical[decoded.crops] == vertical)
            if len(characters.crops):
                character_map = self.vertical_character_map if vertical else self.character_map
                predictions.update(self._predict_lines(strip, characters, dropped, character_map, scans, contrasts))
        return [predictions.get(line) for line in range(len(scans))]

    def _predict_lines(
        self,
        strip: Strip,
        characters: DecodedCharacters,
        dropped: DecodedCharacters | None,
        character_map: CharacterMap,
        scans: Sequence[Scan],
        contrasts: Levels,
    ) -> Iterator[tuple[int, LinePrediction]]:
        """Classify and transcribe `characters`, and yield the number and the prediction of each line that they make."""
        candidates = classify_characters(strip, characters, self.classifier, character_map)
        labels = candidates.labels[:, 0]
        characters = with_even_spaces(characters, character_map.is_digit[labels], character_map.is_list_mark[labels])

        locate = partial(_boxes_in_scans, strip, scans=scans)
        boxes = locate(characters)
        transcriptions = transcribe(characters, candidates, boxes, character_map, self.lexicon)
        lines = [line for line, _ in transcriptions]

        lattices = {}
        if self.lattice_maker and dropped:
            lattices = self.lattice_maker.make(strip, characters, dropped, transcriptions, locate)

        legibility = self._legibility(characters, candidates)
        evidence = character_map.script_evidence(characters, candidates.in_set)
        starts = characters.crop_starts
        tops, bottoms = characters.boxes[:, 1], characters.boxes[:, 3]
        height_ratios = (np.maximum.reduceat(bottoms, starts) - np.minimum.reduceat(tops, starts)) / TEXT_HEIGHT

        for line, span, height_ratio in zip(lines, characters.crop_spans(), height_ratios.tolist(), strict=True):
            crop = characters.crops[span.start]
            prediction = LinePrediction(
                line,
                characters.classes[span],
                boxes[span],
                evidence[span],
                legibility[span],
                float(contrasts[crop]),
                height_ratio,
            )
            yield int(crop), prediction._replace(lattice=lattices[crop]) if lattices else prediction

    def _legibility(self, characters: DecodedCharacters, candidates: Candidates) -> Probabilities:
        """Return each character's legibility `[N]`: the classifier's for Hanzi and Hangul, and else the network's."""
        is_square = (characters.classes == ANY_HANZI) | (characters.classes == ANY_HANGUL)
        is_classified = is_square & self.character_map.is_known_class[characters.classes]
        by_network = shape_probabilities(characters, self.network.alphabet)
        return characters.presence * np.where(is_classified, candidates.confidences, by_network)


def _boxes_in_scans(strip: Strip, characters: DecodedCharacters, scans: Sequence[Scan]) -> Integers:
    """Return the characters' boxes `[N, 4]` in whole pixels of their pictures. None is empty or outside its picture."""
    scales = np.array([scan.scale for scan in scans])[characters.crops]
    sizes = np.array([scan.size for scan in scans])[characters.crops]

    boxes = strip.boxes_in_picture(characters.crops, characters.boxes)
    low = np.rint(boxes[:, :2] * scales).clip(0, sizes - 1)
    high = np.rint(boxes[:, 2:] * scales).clip(low + 1, sizes)
    return np.hstack([low, high]).astype(np.intp)
