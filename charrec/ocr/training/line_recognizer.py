"""This module trains a model's own line recogniser: from scratch, or by fine-tuning on fonts and corrected lines."""

import logging
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import partial
from random import Random
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from charrec.core.scripts import is_joined, name_of_script
from charrec.data.fonts.packaged import PACKAGED_FONTS, is_packaged
from charrec.data.fonts.sources import is_font
from charrec.data.samples import Samples
from charrec.data.sources import ReadOptions, read_corrected_lines
from charrec.data.text.charsets import resolve_characters
from charrec.errors import CharrecError, error_prefix
from charrec.inference.classifier import Classifier
from charrec.models.line_recognizer import (
    ANY_OTHER,
    BLANK,
    CROP_HEIGHT,
    PADDING,
    SPACE,
    LineRecognizer,
    class_numbers,
    output_class,
)
from charrec.nn.hardware import upload
from charrec.nn.search import top_indices
from charrec.ocr.recognition.contrast import normalize_crop
from charrec.ocr.recognition.lines import line_recognizer_of
from charrec.ocr.synthetic.fonts import Font
from charrec.ocr.training.alignment import AlignedLine, align_lines, are_familiar
from charrec.ocr.training.generated_data import GeneratedSet, GeneratedSetStage
from charrec.ocr.training.line_augmentation import LineAugmenter
from charrec.ocr.training.line_generators import (
    LineSource,
    font_line_generator,
    lines_and_fields,
    mix_sources,
    read_sample_fonts,
    sample_font,
)
from charrec.ocr.training.settings import ALPHABET, LineSettings

log = logging.getLogger(__name__)

_ROW_WIDTH = 384  # columns of a training row, unless a corrected line needs more
_MIN_LINE_WIDTH = 56  # columns: no further line is begun in less of a row
_LINE_GAP_RANGE = (16, 48)  # columns between two lines of a row
_RETRY_PROBABILITY = 0.8  # that a line which did not fit is replaced at once, and leaves no gap
_FULL_INK = 127  # in a row that is stored as bytes
_MAX_NEW_LETTERS = 600  # each output costs time in every frame, so a larger set is left to the character classifier

# These are the relative frequencies of each kind of line in fine-tuning. The general lines keep the network from
# forgetting, and, since corrected lines have no boxes, from losing the edges of characters.
_CORRECTED_LINE_WEIGHT = 6
_FAMILIAR_LINE_WEIGHT = 2  # for corrected lines that have little to teach
_USER_FONT_WEIGHT = 8
_GENERAL_LINE_WEIGHT = 1
# This lowers the learning rate if nothing is new to the network, since it would then forget more than it learns.
_FAMILIAR_RATE_FACTOR = 0.375

Row = tuple[NDArray[np.int8], NDArray[np.float32]]  # its ink levels, and each character's class and box


class GeneratedRows(GeneratedSet[Row]):
    """`GeneratedRows` are the line recogniser's training set: rows of one width, filled with lines from `source`."""

    def __init__(self, source: LineSource, network: LineRecognizer, device: torch.device, width: int) -> None:
        class_of = partial(output_class, class_numbers(network.alphabet))  # other processes need no network
        super().__init__(partial(_generate_row, source, class_of, width), device, network.batch_size)
        self.width = width

    def batch(self, rows: Tensor) -> tuple[Tensor, Tensor]:
        """Return the ink levels `[B, H, width]` of prefetched rows, and the classes and boxes `[B, K, 5]` in them."""
        samples = self.prefetched(rows)
        max_length = max([1, *(len(row_targets) for _, row_targets in samples)])
        levels = np.zeros((len(samples), CROP_HEIGHT, self.width), np.int8)
        targets = np.full((len(samples), max_length, 5), PADDING, np.float32)

        for index, (row, row_targets) in enumerate(samples):
            levels[index] = row
            targets[index, : len(row_targets)] = row_targets
        return upload(torch.from_numpy(levels), self.device) / _FULL_INK, upload(torch.from_numpy(targets), self.device)


def _generate_row(source: LineSource, class_of: Callable[[str], int], width: int, seed: int) -> Row:
    """Return the row of this seed. Short lines share a row, as if with a space between them."""
    random = Random(seed)
    row = np.zeros((CROP_HEIGHT, width), np.int8)
    targets: list[tuple[float, ...]] = []

    left = random.randint(0, 8)
    while width - left >= _MIN_LINE_WIDTH:
        picture, characters, boxes = source(width - left, random)
        if picture.shape[1] == 1 and random.random() < _RETRY_PROBABILITY:
            continue

        right = left + picture.shape[1]
        row[:, left:right] = np.rint(_FULL_INK * normalize_crop(255 - picture.astype(np.float32)))

        if targets and characters:
            targets.append((SPACE, *[np.nan] * 4))
        boxes_in_row = (boxes + np.array([left, 0, left, 0])).tolist()
        targets += [(class_of(each), *box) for each, box in zip(characters, boxes_in_row, strict=True)]
        left = right + random.randint(*_LINE_GAP_RANGE)
    return row, np.array(targets, np.float32).reshape(-1, 5)


class LineRecognizerStage(GeneratedSetStage):
    """A `LineRecognizerStage` trains a line recogniser on `GeneratedRows`."""

    name = "lines"

    def count_correct(self, scores: Tensor, targets: Tensor) -> Tensor:
        """Return the number of rows whose text greedy CTC decoding gets exactly right."""
        true_classes = targets[..., 0].long()
        scores = scores.detach()
        frame_classes = SPACE + top_indices(scores[..., SPACE:-4].flatten(0, 1)).view(scores.shape[:2])
        frame_classes = frame_classes.masked_fill(scores[..., BLANK] > 0, BLANK)

        starts_character = (frame_classes != BLANK) & (frame_classes != frame_classes.roll(1, 1))
        text_positions = (starts_character.cumsum(1) - 1).clamp(0, true_classes.shape[1] - 1)
        characters_match = (~starts_character | (frame_classes == true_classes.gather(1, text_positions))).all(1)
        length_matches = starts_character.sum(1) == (true_classes != PADDING).sum(1)
        return (characters_match & length_matches).sum().float()


class LineTrainingPlan(NamedTuple):
    """A `LineTrainingPlan` holds the stage that trains a line recogniser, and the data for that stage."""

    stage: LineRecognizerStage
    data: GeneratedRows
    corrected_line_count: int  # among the sources of the data


def plan_line_training(
    classifier: Classifier, settings: LineSettings, sources: Sequence[str], options: ReadOptions, train: Samples
) -> LineTrainingPlan | None:
    """Give `classifier` a line recogniser of its own, and plan its training.

    It is trained from scratch if `settings` say so, and otherwise fine-tuned on the fonts and the corrected lines among
    `sources`. Without corrected lines, the pictures of single characters in `train` serve as a font too. Return None,
    and change nothing, if there is nothing to fine-tune on.
    """
    if settings.from_scratch:
        if not set(sources) <= set(PACKAGED_FONTS):
            log.warning("a line recogniser from scratch learns the general synthetic print alone, and not data.train")
        network = _new_network(settings, settings.width)
        with error_prefix("lines.glyphs"):
            sample_fonts = read_sample_fonts(settings.glyphs)
        return _attach_network(classifier, network, lines_and_fields(sample_fonts, with_extra=True), _ROW_WIDTH, 0)

    if settings.glyphs:
        raise CharrecError("lines.glyphs needs lines.from_scratch; to fine-tune on pictures, put them in data.train")

    lines, _, other_sources = read_corrected_lines(sources, options)  # the problems were reported with the characters
    aligned_lines = align_lines(lines, line_recognizer_of(classifier), options.ink)[0] if lines else []
    fonts = list(filter(is_font, other_sources))
    picture_rows = train.rows_from_files() if settings.pictures_as_font and not lines else []
    if not fonts and not aligned_lines and not picture_rows:
        return None

    own_font = sample_font(train.select(picture_rows)) if picture_rows else None
    return plan_fine_tuning(classifier, settings, classifier.labels, fonts, aligned_lines, own_font)


def plan_fine_tuning(
    classifier: Classifier,
    settings: LineSettings,
    characters: Sequence[str],
    fonts: Sequence[str] = (),
    lines: Sequence[AlignedLine] = (),
    own_font: Font | None = None,
) -> LineTrainingPlan:
    """Give `classifier` a copy of the line recogniser that it uses, and plan how that learns `characters`.

    It learns them from the font sources `fonts`, from the corrected `lines` and from `own_font`.
    """
    base_network = line_recognizer_of(classifier)
    if settings.is_of_format_3:
        # An earlier checkpoint has the shape of the network that was shipped then, and brings the weights.
        base_network = _new_network(settings, base_network.width)
    elif settings.alphabet:
        base_network = base_network.with_alphabet(resolve_characters(settings.alphabet))

    characters = _readable_characters(characters)
    new_letters = _new_letters(base_network, characters)

    source_weights: dict[LineSource, float] = {lines_and_fields([], with_extra=False): _GENERAL_LINE_WEIGHT}
    if (fonts or own_font) and characters:
        generator = font_line_generator(characters, fonts, new_letters, own_font)
        if generator.scripts:
            source_weights[generator.line] = _USER_FONT_WEIGHT

    row_width = _ROW_WIDTH
    has_unfamiliar_lines = bool(lines) and not are_familiar(lines)
    if lines:
        augmenter = LineAugmenter(lines)
        source_weights[augmenter.generate] = _CORRECTED_LINE_WEIGHT if has_unfamiliar_lines else _FAMILIAR_LINE_WEIGHT
        row_width = max(_ROW_WIDTH, augmenter.min_row_width)

    has_new_outputs = bool(new_letters or settings.alphabet)
    has_new_fonts = own_font is not None or not all(map(is_packaged, fonts))
    if not (has_new_outputs or has_new_fonts or has_unfamiliar_lines):
        settings = replace(settings, rate=_FAMILIAR_RATE_FACTOR * settings.rate)

    # Wider rows come in smaller batches, so that a step costs the same.
    settings = replace(settings, batch_size=max(2, settings.batch_size * _ROW_WIDTH // row_width))
    network = base_network.with_letters(new_letters, **settings.network_settings())
    return _attach_network(classifier, network, mix_sources(source_weights), row_width, len(lines))


def _new_network(settings: LineSettings, width: int) -> LineRecognizer:
    """Return an untrained line recogniser of this `width`."""
    return LineRecognizer(
        alphabet=resolve_characters(settings.alphabet or ALPHABET),
        width=width,
        last_halving=3,
        context_ratio=settings.context_ratio,
        **settings.network_settings(),
    )


def _attach_network(
    classifier: Classifier, network: LineRecognizer, source: LineSource, row_width: int, corrected_line_count: int
) -> LineTrainingPlan:
    """Make `network` the classifier's own line recogniser, and return the plan that trains it on `source`."""
    classifier.line_network = network.to(classifier.device).eval()
    data = GeneratedRows(source, network, classifier.device, row_width)
    return LineTrainingPlan(LineRecognizerStage(network), data, corrected_line_count)


def _readable_characters(labels: Sequence[str]) -> list[str]:
    """Return `labels` without white space, and without the letters of joined scripts, of which it warns."""
    joined_letters = list(filter(is_joined, labels))
    if joined_letters:
        script = name_of_script(joined_letters[0])
        log.warning("%s letters join up, so `read` cannot read them; `predict` reads them one at a time", script)
    return [label for label in labels if not is_joined(label) and not label.isspace()]


def _new_letters(network: LineRecognizer, characters: Collection[str]) -> list[str]:
    """Return the characters that need new outputs in `network`, or none if they are too many."""
    letters = list(dict.fromkeys(each for each in characters if network.class_of(each) == ANY_OTHER))
    return letters if len(letters) <= _MAX_NEW_LETTERS else []
