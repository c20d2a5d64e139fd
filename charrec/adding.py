"""Adding characters to a trained classifier, without retraining."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import torch

from charrec.augmentation.feed import distorted_inputs, through
from charrec.classifier import Classifier
from charrec.core.seeding import seeded
from charrec.core.settings import from_settings
from charrec.data.arrays import as_sources, labelled
from charrec.data.charsets import resolve_characters
from charrec.data.fonts.packaged import PACKAGED
from charrec.data.fonts.sources import is_font
from charrec.data.placements import placement_table
from charrec.data.samples import Samples
from charrec.data.settling import settle
from charrec.data.sources import ReadOptions
from charrec.data.splits import without_blanks
from charrec.errors import CharrecError
from charrec.features.whitening import Whitening
from charrec.imaging.distortion import Distortion
from charrec.models.bws import BWS
from charrec.nn.chunks import by_chunks
from charrec.rejection.judge_training import JudgeSettings, prepare_judge

_MAX_SAMPLES = 30_000  # with distorted copies: a few seconds' work
_JUDGE = JudgeSettings(samples=3000)
# A book's characters are as blurred and as coarse as they will be, and their parts keep their sizes.
_OF_REAL_PRINT: dict[str, Any] = {"pixelated": 0.0, "binarized": 0.0, "parts": 0.0, "blur": 0.2, "weight": 0.2}
_FEWEST_ADAPTED, _MOST_ADAPTED = 50, 4000  # samples: fewer show no style, and more add nothing
_MISCUT = 3.0  # times the median squared miss: such a sample was cut or labelled wrongly
_DOUBTED = 0.05  # of the samples: fewer are not worth a judge, which makes pieces of characters fit better too


def samples_to_add(
    classifier: Classifier, data: Any, labels: Any, characters: Collection[str] | None, **reading: Any
) -> Samples:
    """`data` as `labelled` takes it, by default the packaged fonts. `reading` holds further `ReadOptions`."""
    data = list(PACKAGED) if data is None else data
    if characters is None and labels is None and any(map(is_font, as_sources(data) or ())):
        raise CharrecError("say which characters to draw from the fonts, with --characters (in Python, characters=)")
    named = resolve_characters(characters, reading.get("encoding")) if isinstance(characters, str) else characters
    options = ReadOptions(
        list(named or ()),
        classifier.notes.get("font_sizes", [64]),
        only=set(named) if named else None,
        known=classifier.labels,
        headings=classifier.notes.get("headings"),
        **reading,
    )
    return settle(without_blanks(labelled(data, labels, options)))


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
        if len(classifier.placements) and not samples.synthetic:
            _adapt_to_print(classifier, samples)
            distortion = replace(distortion, **_OF_REAL_PRINT)
        data = distorted_inputs(classifier, samples.inputs, samples.targets(labels), distortion)
        features = by_chunks(through(data, classifier.features).features, torch.arange(len(data)), data.chunk_size)
        classifier.model.add(features, data.targets.to(data.device), len(labels), data.origins)
    classifier.labels = labels
    if len(classifier.placements):
        classifier.placements = torch.cat(
            [classifier.placements, placement_table(samples, new).to(classifier.placements)]
        )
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
    plain = by_chunks(
        lambda ink: classifier.features[:-1](classifier.admit(ink)), samples.inputs[rows], classifier.chunk_size
    )
    wanted = classifier.model.own_templates(whitening(plain), targets[rows].to(plain.device))
    misses = (whitening(plain) - wanted).square().sum(1)
    sound = misses <= _MISCUT * misses.median()
    whitening.adapt(plain[sound], wanted[sound])


def _are_doubted(classifier: Classifier, samples: Samples) -> bool:
    """Whether the judges take many of the samples for impostors."""
    odds = by_chunks(lambda chunk: classifier.assess(chunk).odds, samples.inputs, classifier.chunk_size)
    return bool((odds < 0).float().mean() > _DOUBTED)
