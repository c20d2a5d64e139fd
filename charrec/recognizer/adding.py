"""This module adds to a trained classifier: new characters without retraining, and a book's print by fine-tuning."""

import logging
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import torch

from charrec.core.component import Model
from charrec.core.scripts import SQUARE, script_of
from charrec.core.seeding import seeded
from charrec.core.settings import from_settings
from charrec.core.strings import as_strings
from charrec.data.arrays import as_sources, read_labeled_data
from charrec.data.disambiguation import disambiguate
from charrec.data.fonts.packaged import PACKAGED_FONTS, is_packaged
from charrec.data.fonts.sources import is_font
from charrec.data.formats.lines import CorrectedLine
from charrec.data.samples import Samples
from charrec.data.sources import ReadOptions, filter_by_label, read_corrected_lines, warn_unreadable
from charrec.data.splits import drop_blank_samples
from charrec.data.text.charsets import resolve_characters
from charrec.errors import CharrecError, abridge, error_prefix
from charrec.features.whitening import Whitening
from charrec.imaging.canvas import check_polarity
from charrec.imaging.distortion import Distortion
from charrec.inference.classifier import Classifier
from charrec.models.bws import BWS
from charrec.nn.hardware import map_chunks
from charrec.ocr.training.settings import LineSettings
from charrec.training.augmentation import apply_step, augment
from charrec.training.loop import Trainer
from charrec.training.rejection import RejectionSettings, prepare_rejection_training

if TYPE_CHECKING:
    from charrec.ocr.training.alignment import AlignedLine

log = logging.getLogger(__name__)

_MAX_SAMPLES = 30_000  # with distorted copies: a few seconds' work
_MAX_SAMPLES_PER_CHARACTER = 40  # cut from lines: more of a common character tell the classifier nothing new
# A book's characters are as blurred and as coarse as they will be, and their parts keep their sizes.
_REAL_PRINT_DISTORTION: dict[str, Any] = {"pixelated": 0.0, "binarized": 0.0, "parts": 0.0, "blur": 0.2, "weight": 0.2}

# These set the fine-tuning on a font or on lines. Twenty lines take half a minute, and a thousand a few minutes.
_MIN_STEPS = 250
_STEPS_PER_LINE = 8
_MAX_STEPS = 3000
_FINE_TUNING_RATE = 0.004

_MIN_ADAPTATION_SAMPLES = 50  # fewer show no style of print
_MAX_ADAPTATION_SAMPLES = 4000  # more add nothing
_OUTLIER_RATIO = 3.0  # a sample with this many times the median squared error was cut or labelled wrongly

_REJECTION_SETTINGS = RejectionSettings(samples=3000)
# If no more of the samples are rejected, another discriminator is not worth it: it also accepts more fragments.
_MAX_REJECTED_SHARE = 0.05


class NewData(NamedTuple):
    """`NewData` holds what a classifier is to learn."""

    samples: Samples | None  # of single characters, including those drawn from fonts
    fonts: list[str]  # the user's own
    lines: "list[AlignedLine]"
    problems: list[str]  # a message for each file that was left out
    options: ReadOptions


class AddResult(NamedTuple):
    """An `AddResult` says which labels a classifier gained, and how many samples it learned."""

    new_labels: list[str]
    samples: int


def load_new_data(
    classifier: Classifier, data: Any, labels: Any, characters: Iterable[str] | None, **read_options: Any
) -> NewData:
    """Load `data` for adding: pictures or rows with their `labels`, or sources, by default the packaged fonts.

    `characters` are those to draw from fonts, or to keep of other data. `read_options` are fields of `ReadOptions`.
    """
    data = list(PACKAGED_FONTS) if data is None else data
    sources = as_sources(data) if labels is None else None
    if characters is None and any(map(is_font, sources or ())):
        raise CharrecError("say which characters to draw from the fonts, with --characters (in Python, characters=)")
    options = _read_options(classifier, characters, read_options)
    check_polarity(options.ink)

    lines, problems, character_data = read_corrected_lines(sources, options) if sources else ([], [], data)
    samples = None
    if not sources or character_data:
        samples = disambiguate(drop_blank_samples(read_labeled_data(character_data, labels, options)))
    fonts = [source for source in character_data if not is_packaged(source) and is_font(source)] if sources else []

    aligned_lines: list[AlignedLine] = []
    if lines or problems:
        with error_prefix(", ".join(sources or ())):
            aligned_lines, mismatches = _align(classifier, lines, options)
            problems = problems + mismatches
            warn_unreadable(problems)
            if not aligned_lines:
                raise CharrecError("no line could be learned")
    return NewData(samples, fonts, aligned_lines, problems + (samples.unreadable if samples else []), options)


@torch.inference_mode(False)  # the rejection head or the line recogniser may have to learn
def add_new_data(classifier: Classifier, data: NewData) -> AddResult:
    """Add the samples to the classifier, fine-tune its line recogniser, and add the lines' characters, all in place."""
    samples, fonts, lines, _, options = data
    line_labels = {each for line in lines for each in line.characters if each != " " and options.keeps(each)}
    can_add = type(classifier.model).add is not Model.add
    unknown = sorted(line_labels.difference(classifier.labels))
    if unknown and not can_add:
        raise CharrecError(f"a {classifier.model.name} model must be retrained for new characters: {abridge(unknown)}")

    old_class_count = len(classifier.labels)
    own_labels = (classifier.own_labels() - line_labels).union(samples.labels_from_files() if samples else ())
    if samples:
        add_samples(classifier, samples)

    font_labels = set(samples.labels) if samples and fonts and classifier.is_for_text else set()
    if lines or any(script_of(each) not in SQUARE for each in font_labels):
        _fine_tune(classifier, sorted(line_labels | font_labels), fonts, lines)

    cut_count = _add_characters_from_lines(classifier, lines, options) if lines and can_add else 0
    missing = sorted(line_labels.difference(classifier.labels))
    if missing:
        log.warning("these characters were not found in their lines, and need more of them: %s", abridge(missing))

    if classifier.is_for_text or classifier.line_network:  # every label of any other model is its own
        classifier.notes["own_labels"] = sorted(own_labels)
    return AddResult(classifier.labels[old_class_count:], len(samples or ()) + cut_count)


@torch.no_grad()
def add_samples(classifier: Classifier, samples: Samples) -> list[str]:
    """Add `samples` in place, distorted as in training, and return the labels that are new. Nothing is retrained."""
    if samples.columns != classifier.columns:
        raise CharrecError("the new samples are not of the kind that the model was trained on (images or a table)")
    old_labels = set(classifier.labels)
    new_labels = [label for label in dict.fromkeys(samples.labels) if label not in old_labels]
    labels = classifier.labels + new_labels

    settings = {**classifier.notes.get("distortion", {}), "max_samples": _MAX_SAMPLES, "fresh": 0}
    distortion = from_settings(Distortion, settings, "distortion")
    with seeded(0, "teaching"):
        if classifier.is_for_text and not samples.synthetic:
            _adapt_to_print(classifier, samples)
            distortion = replace(distortion, **_REAL_PRINT_DISTORTION)
        data = augment(classifier, samples.inputs, samples.targets(labels), distortion)
        features = map_chunks(apply_step(data, classifier.features).features, torch.arange(len(data)), data.chunk_size)
        classifier.model.add(features, data.targets.to(data.device), len(labels), data.origins)
    classifier.labels = labels

    with seeded(0, "fit"):
        if classifier.rejection_head.members and (new_labels or _rejects_many(classifier, samples)):
            train_head = prepare_rejection_training(classifier, samples.inputs, _REJECTION_SETTINGS)
            train_head(distortion)

    classifier.notes["added_samples"] = classifier.notes.get("added_samples", 0) + len(samples)
    return new_labels


def _read_options(classifier: Classifier, characters: Iterable[str] | None, given: dict[str, Any]) -> ReadOptions:
    """Return the options with which to read data as the classifier's own was read."""
    if isinstance(characters, str):
        characters = resolve_characters(characters, given.get("encoding"))
    elif characters is not None:
        characters = as_strings(characters, "characters must be a string or a collection of characters")

    return ReadOptions(
        list(characters or ()),
        classifier.notes.get("font_sizes", [64]),
        only=set(characters) if characters else None,
        model_labels=classifier.labels,
        headings=classifier.notes.get("headings"),
        **given,
    )


def _align(
    classifier: Classifier, lines: list[CorrectedLine], options: ReadOptions
) -> "tuple[list[AlignedLine], list[str]]":
    """Align each line's text with its picture. Return those that match, and a message for each of the others."""
    # Adding other samples does not wait for these imports.
    from charrec.ocr.recognition.lines import line_recognizer_of
    from charrec.ocr.training.alignment import align_lines

    if classifier.columns is not None:
        raise CharrecError("the model was trained on a table, so it cannot learn from lines")
    return align_lines(lines, line_recognizer_of(classifier), options.ink)


def _add_characters_from_lines(classifier: Classifier, lines: "list[AlignedLine]", options: ReadOptions) -> int:
    """Cut the characters out of `lines` and add them to the classifier. Return the number of samples."""
    from charrec.ocr.training.alignment import cut_characters

    # The fine-tuned line recogniser knows the print, so it finds the new letters too.
    realigned, _ = _align(classifier, [line.source for line in lines], options)
    samples = filter_by_label(cut_characters(realigned, []), options).first_per_class(_MAX_SAMPLES_PER_CHARACTER)
    if samples:
        samples = drop_blank_samples(samples)
        add_samples(classifier, samples)
    return len(samples)


def _fine_tune(classifier: Classifier, characters: list[str], fonts: list[str], lines: "list[AlignedLine]") -> None:
    """Fine-tune the classifier's line recogniser. If that fails or is interrupted, leave it as it was."""
    from charrec.ocr.training.line_recognizer import plan_fine_tuning

    steps = min(_MIN_STEPS + _STEPS_PER_LINE * len(lines), _MAX_STEPS)
    old_network = classifier.line_network
    with seeded(0, "lines"):
        plan = plan_fine_tuning(classifier, LineSettings(steps, _FINE_TUNING_RATE), characters, fonts, lines)

    try:
        Trainer(classifier).run_stage(plan.stage, plan.data)
    except BaseException:
        classifier.line_network = old_network
        classifier.eval()
        raise

    if lines:
        classifier.notes["added_lines"] = classifier.notes.get("added_lines", 0) + len(lines)


def _adapt_to_print(classifier: Classifier, samples: Samples) -> None:
    """Adapt the whitening to how a book's print differs from the fonts. That also helps characters not yet seen."""
    whitening = classifier.steps[-1] if classifier.steps else None
    if not isinstance(whitening, Whitening) or not isinstance(classifier.model, BWS):
        return

    targets = samples.targets(classifier.labels)
    rows = (targets >= 0).nonzero()[:, 0]
    rows = rows[torch.randperm(len(rows))[:_MAX_ADAPTATION_SAMPLES]]
    if len(rows) < _MIN_ADAPTATION_SAMPLES:
        return

    unwhitened = map_chunks(
        lambda ink: classifier.features[:-1](classifier.admit(ink)), samples.inputs[rows], classifier.chunk_size
    )
    templates = classifier.model.nearest_class_templates(whitening(unwhitened), targets[rows].to(unwhitened.device))
    squared_errors = (whitening(unwhitened) - templates).square().sum(1)
    is_inlier = squared_errors <= _OUTLIER_RATIO * squared_errors.median()
    whitening.adapt(unwhitened[is_inlier], templates[is_inlier])


def _rejects_many(classifier: Classifier, samples: Samples) -> bool:
    """Return whether the rejection head takes many of `samples` for negatives."""
    log_odds = map_chunks(lambda chunk: classifier.assess(chunk).log_odds, samples.inputs, classifier.chunk_size)
    return bool((log_odds < 0).float().mean() > _MAX_REJECTED_SHARE)
