"""Adding to a trained classifier: characters, without retraining, and the print of a book, by fine-tuning."""

import logging
from collections.abc import Collection
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import torch

from charrec.augmentation.feed import distorted_inputs, through
from charrec.classifier import Classifier
from charrec.core.component import Model
from charrec.core.scripts import SQUARE, script_of
from charrec.core.seeding import seeded
from charrec.core.settings import from_settings
from charrec.data.arrays import as_sources, read_labeled_data
from charrec.data.disambiguation import disambiguate
from charrec.data.fonts.packaged import PACKAGED_FONTS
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
from charrec.loop import Trainer
from charrec.models.bws import BWS
from charrec.nn.hardware import map_chunks
from charrec.reading.learning.settings import LineSettings
from charrec.rejection.judge_training import JudgeSettings, prepare_judge

if TYPE_CHECKING:
    from charrec.ocr.training.alignment import AlignedLine

log = logging.getLogger(__name__)

_MAX_SAMPLES = 30_000  # with distorted copies: a few seconds' work
# Of fine-tuning on a font or on lines. Twenty lines take half a minute, and a thousand a few minutes.
_LEAST_STEPS, _STEPS_PER_LINE, _MOST_STEPS, _LINE_RATE = 250, 8, 3000, 0.004
_MOST_OF_A_CHARACTER = 40  # samples from lines: more of a common one tell the recogniser nothing new
_JUDGE = JudgeSettings(samples=3000)
# A book's characters are as blurred and as coarse as they will be, and their parts keep their sizes.
_OF_REAL_PRINT: dict[str, Any] = {"pixelated": 0.0, "binarized": 0.0, "parts": 0.0, "blur": 0.2, "weight": 0.2}
_FEWEST_ADAPTED, _MOST_ADAPTED = 50, 4000  # samples: fewer show no style, and more add nothing
_MISCUT = 3.0  # times the median squared miss: such a sample was cut or labelled wrongly
_DOUBTED = 0.05  # of the samples: fewer are not worth a judge, which makes pieces of characters fit better too


class Material(NamedTuple):
    """What a classifier is to learn."""

    samples: Samples | None  # of single characters, the fonts' among them
    fonts: list[str]  # the user's own
    lines: "list[AlignedLine]"
    faults: list[str]  # a message for each file that was left out
    options: ReadOptions


class Added(NamedTuple):
    new: list[str]  # labels
    samples: int


def gather(
    classifier: Classifier, data: Any, labels: Any, characters: Collection[str] | None, **reading: Any
) -> Material:
    """Read `data` as `labelled` takes it, by default the packaged fonts. `reading` are `ReadOptions`."""
    data = list(PACKAGED_FONTS) if data is None else data
    sources = as_sources(data) if labels is None else None
    if characters is None and any(map(is_font, sources or ())):
        raise CharrecError("say which characters to draw from the fonts, with --characters (in Python, characters=)")
    options = _options(classifier, characters, reading)
    check_polarity(options.ink)

    lines, faults, others = read_corrected_lines(sources, options) if sources else ([], [], data)
    samples = (
        disambiguate(drop_blank_samples(read_labeled_data(others, labels, options))) if not sources or others else None
    )
    fonts = [source for source in others if source not in PACKAGED_FONTS and is_font(source)] if sources else []

    matched: list[AlignedLine] = []
    if lines or faults:
        with error_prefix(", ".join(sources or ())):
            matched, mismatched = _matched(classifier, lines, options)
            warn_unreadable(faults := faults + mismatched)
            if not matched:
                raise CharrecError("no line could be learned")
    return Material(samples, fonts, matched, faults + (samples.unreadable if samples else []), options)


@torch.inference_mode(False)  # a judge or a line network may have to learn
def learn(classifier: Classifier, material: Material) -> Added:
    """Add the samples to the recogniser, fine-tune the line network, and add the lines' characters, all in place."""
    samples, fonts, lines, _, options = material
    written = {each for line in lines for each in line.characters if each != " " and options.keeps(each)}
    can_add = type(classifier.model).add is not Model.add
    if not can_add and (unknown := sorted(written.difference(classifier.labels))):
        raise CharrecError(f"a {classifier.model.name} model must be retrained for new characters: {abridge(unknown)}")

    known = len(classifier.labels)
    own = (classifier.own_labels() - written).union(samples.labels_from_files() if samples else ())
    if samples:
        add_samples(classifier, samples)

    drawn = set(samples.labels) if samples and fonts and classifier.is_for_text else set()
    if lines or any(script_of(each) not in SQUARE for each in drawn):
        _fine_tune(classifier, sorted(written | drawn), fonts, lines)
    cut = _add_characters_of(classifier, lines, options) if lines and can_add else 0
    if missed := sorted(written.difference(classifier.labels)):
        log.warning("these characters were not found in their lines, and need more of them: %s", abridge(missed))

    if classifier.is_for_text or classifier.line_network:  # every label of any other model is its own
        classifier.notes["own_labels"] = sorted(own)
    return Added(classifier.labels[known:], len(samples or ()) + cut)


def _options(classifier: Classifier, characters: Collection[str] | None, reading: dict[str, Any]) -> ReadOptions:
    named = resolve_characters(characters, reading.get("encoding")) if isinstance(characters, str) else characters
    return ReadOptions(
        list(named or ()),
        classifier.notes.get("font_sizes", [64]),
        only=set(named) if named else None,
        model_labels=classifier.labels,
        headings=classifier.notes.get("headings"),
        **reading,
    )


def _matched(
    classifier: Classifier, lines: list[CorrectedLine], options: ReadOptions
) -> "tuple[list[AlignedLine], list[str]]":
    # Adding other samples does not wait for these imports.
    from charrec.ocr.recognition.lines import line_recognizer_of
    from charrec.ocr.training.alignment import align_lines

    if classifier.columns is not None:
        raise CharrecError("the model was trained on a table, so it cannot learn from lines")
    return align_lines(lines, line_recognizer_of(classifier), options.ink)


def _add_characters_of(classifier: Classifier, lines: "list[AlignedLine]", options: ReadOptions) -> int:
    """Now that the network knows the print, it finds the new letters too. Return the number of samples."""
    from charrec.ocr.training.alignment import cut_characters

    rematched, _ = _matched(classifier, [line.source for line in lines], options)
    samples = filter_by_label(cut_characters(rematched, []), options).first_per_class(_MOST_OF_A_CHARACTER)
    if samples:
        add_samples(classifier, samples := drop_blank_samples(samples))
    return len(samples)


def _fine_tune(classifier: Classifier, characters: list[str], fonts: list[str], lines: "list[AlignedLine]") -> None:
    """If it fails or is interrupted, the line network is left as it was."""
    from charrec.reading.learning.course import plan_fine_tuning

    steps = min(_LEAST_STEPS + _STEPS_PER_LINE * len(lines), _MOST_STEPS)
    before = classifier.line_network
    with seeded(0, "lines"):
        stage, rows, _ = plan_fine_tuning(classifier, LineSettings(steps, _LINE_RATE), characters, fonts, lines)
    try:
        Trainer(classifier).run(stage, rows)
    except BaseException:
        rows.expect(torch.zeros(0))
        classifier.line_network = before
        classifier.eval()
        raise
    if lines:
        classifier.notes["added_lines"] = classifier.notes.get("added_lines", 0) + len(lines)


@torch.no_grad()
def add_samples(classifier: Classifier, samples: Samples) -> list[str]:
    """Add `samples` in place, distorted as in training, and return the labels that are new. Nothing is retrained."""
    if samples.columns != classifier.columns:
        raise CharrecError("the new samples are not of the kind that the model was trained on (images or a table)")
    known = set(classifier.labels)
    new = [label for label in dict.fromkeys(samples.labels) if label not in known]
    labels = classifier.labels + new
    trained_with = classifier.notes.get("distortion", {})
    distortion = from_settings(Distortion, {**trained_with, "max_samples": _MAX_SAMPLES, "fresh": 0}, "distortion")
    with seeded(0, "teaching"):
        if classifier.is_for_text and not samples.synthetic:
            _adapt_to_print(classifier, samples)
            distortion = replace(distortion, **_OF_REAL_PRINT)
        data = distorted_inputs(classifier, samples.inputs, samples.targets(labels), distortion)
        features = map_chunks(through(data, classifier.features).features, torch.arange(len(data)), data.chunk_size)
        classifier.model.add(features, data.targets.to(data.device), len(labels), data.origins)
    classifier.labels = labels
    with seeded(0, "fit"):
        if classifier.judge.members and (new or _are_doubted(classifier, samples)):
            prepare_judge(classifier, samples.inputs, _JUDGE)(distortion)
    classifier.notes["added_samples"] = classifier.notes.get("added_samples", 0) + len(samples)
    return new


def _adapt_to_print(classifier: Classifier, samples: Samples) -> None:
    """Learn how a book's print differs from the fonts, which also helps the characters that it has not yet shown."""
    whitening = classifier.steps[-1] if classifier.steps else None
    if not isinstance(whitening, Whitening) or not isinstance(classifier.model, BWS):
        return
    targets = samples.targets(classifier.labels)
    rows = (targets >= 0).nonzero()[:, 0]
    rows = rows[torch.randperm(len(rows))[:_MOST_ADAPTED]]
    if len(rows) < _FEWEST_ADAPTED:
        return
    plain = map_chunks(
        lambda ink: classifier.features[:-1](classifier.admit(ink)), samples.inputs[rows], classifier.chunk_size
    )
    wanted = classifier.model.nearest_class_templates(whitening(plain), targets[rows].to(plain.device))
    misses = (whitening(plain) - wanted).square().sum(1)
    sound = misses <= _MISCUT * misses.median()
    whitening.adapt(plain[sound], wanted[sound])


def _are_doubted(classifier: Classifier, samples: Samples) -> bool:
    """Whether the judges take many of the samples for impostors."""
    odds = map_chunks(lambda chunk: classifier.assess(chunk).odds, samples.inputs, classifier.chunk_size)
    return bool((odds < 0).float().mean() > _DOUBTED)
