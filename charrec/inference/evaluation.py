"""This module measures how well a classifier recognises labelled samples."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from charrec.core.settings import Count, check_argument
from charrec.data.samples import Samples
from charrec.errors import CharrecError
from charrec.inference.binarization import select_and_assess
from charrec.inference.classifier import Classifier
from charrec.inference.restriction import Restriction
from charrec.nn.distances import is_plain_host_tensor
from charrec.nn.hardware import upload

TOP_K_METRICS = {"top5_accuracy": 5, "top10_accuracy": 10}

_COVERAGE_THRESHOLDS = (0.5, 0.8, 0.9, 0.95, 0.99)  # of confidence
_CALIBRATION_BINS = 10
_MAX_CONFUSIONS = 50  # in the metrics; a large set has thousands that occur once


class Answer(NamedTuple):
    """An answer is what the classifier made of one labelled sample."""

    path: str  # the sample's file, its place in one, or its font
    label: str
    text: str | None  # None: rejected
    confidence: float


@dataclass(frozen=True, repr=False)
class Evaluation:
    """An evaluation holds each sample's outcome, as tensors `[N]` on the host. A rejection counts as an error."""

    samples: Samples  # each picture in the binarisation that the classifier selected
    labels: list[str]
    targets: Tensor  # -1: a label that the model never learned
    predicted: Tensor  # -1: rejected
    confidences: Tensor
    checks: dict[str, Tensor]  # the method's own pass marks
    # The true class's place among the candidates, from 1; 0: it is none of them. Corrected lines have no candidates.
    places: Tensor | None = field(default=None, kw_only=True)

    @property
    def correct(self) -> Tensor:
        """Return whether each sample was recognised rightly, `[N]`."""
        return (self.predicted == self.targets) & (self.targets >= 0)

    @property
    def accuracy(self) -> float:
        """Return the share of the samples that were recognised rightly."""
        return _rate(self.correct)

    @property
    def top5_accuracy(self) -> float | None:
        """Return `top_k_accuracy(5)`."""
        return self.top_k_accuracy(5)

    @property
    def top10_accuracy(self) -> float | None:
        """Return `top_k_accuracy(10)`."""
        return self.top_k_accuracy(10)

    def top_k_accuracy(self, k: int) -> float | None:
        """Return the share of the samples whose label is among the first `k` candidates, or None for corrected lines.

        A rejected sample is a miss at every `k`, so that `k=1` gives the accuracy.
        """
        check_argument("k", k, Count)
        return None if self.places is None else _rate((self.places > 0) & (self.places <= k))

    def __repr__(self) -> str:
        return f"Evaluation(accuracy={self.accuracy:.4f}, samples={len(self.samples)})"

    def predicted_labels(self) -> list[str | None]:
        """Return the label that was predicted for each sample, or None where it was rejected."""
        return [self.labels[number] if number >= 0 else None for number in self.predicted.tolist()]

    def answers(self) -> list[Answer]:
        """Return each sample's path, label, predicted label and confidence."""
        paths = map(self.samples.name, range(len(self.samples)))
        return list(map(Answer, paths, self.samples.labels, self.predicted_labels(), self.confidences.tolist()))

    def is_right(self, answer: Answer) -> bool:
        """Return whether one of `answers()` counts as right."""
        return answer.text == answer.label

    def unseen_labels(self) -> list[str]:
        """Return the samples' labels that the model never learned."""
        return sorted(set(self.samples.labels) - set(self.labels))

    def confusions(self) -> list[tuple[str, str | None, int]]:
        """Return `(label, predicted label, count)` for every kind of error, commonest first."""
        pairs = zip(self.samples.labels, self.predicted_labels(), strict=True)
        errors = Counter((label, predicted) for label, predicted in pairs if label != predicted)
        return [(label, predicted, count) for (label, predicted), count in errors.most_common()]

    def rates(self, rows: list[int] | slice = slice(None)) -> dict[str, Any]:
        """Return the accuracy, the rate of each of the method's own checks, and the number of samples, in `rows`."""
        marks = {"accuracy": self.correct, **self.checks}
        return {**{name: _rate(passed[rows]) for name, passed in marks.items()}, "samples": len(self.targets[rows])}

    def metrics(self) -> dict[str, Any]:
        """Return all the metrics, ready for JSON."""
        rows_by_font = defaultdict(list)
        for row, font in enumerate(self.samples.groups or []):
            rows_by_font[font].append(row)
        accepted = {threshold: self.confidences >= threshold for threshold in _COVERAGE_THRESHOLDS}

        return {
            **self.rates(),
            **{name: self.top_k_accuracy(k) for name, k in TOP_K_METRICS.items() if self.places is not None},
            "rejected": int((self.predicted < 0).sum()),
            "unreadable": len(self.samples.unreadable),
            "synthetic": self.samples.synthetic,
            "unseen_labels": self.unseen_labels(),
            "by_font": {font: self.rates(rows) for font, rows in rows_by_font.items()},
            "calibration_error": self.calibration_error(),
            "coverage": [
                {"min_confidence": threshold, "coverage": _rate(rows), "accuracy": _rate(self.correct[rows])}
                for threshold, rows in accepted.items()
                if rows.any()
            ],
            "confusions": self.confusions()[:_MAX_CONFUSIONS],
        }

    def calibration_error(self) -> float:
        """Return the expected calibration error: the mean gap between confidence and accuracy, over equal bins."""
        bins = (self.confidences * _CALIBRATION_BINS).long().clamp(max=_CALIBRATION_BINS - 1)
        gaps = torch.zeros(_CALIBRATION_BINS).index_add_(0, bins, self.confidences - self.correct.float())
        return float(gaps.abs().sum() / len(bins))


@torch.no_grad()
def evaluate(
    classifier: Classifier, samples: Samples, min_confidence: float = 0.0, restriction: Restriction | None = None
) -> Evaluation:
    """Run the classifier over `samples`. An answer whose confidence is under `min_confidence` is rejected.

    A sample whose label the `restriction` excludes is an error.
    """
    if samples.columns != classifier.columns:
        raise CharrecError(f"the model reads {_kind(classifier.columns)}, but the data holds {_kind(samples.columns)}")
    targets = samples.targets(classifier.labels)
    count, device = len(samples), classifier.device

    # These are made first: small results that were kept between the chunks' large blocks would fragment the heap.
    predicted = torch.empty(count, dtype=torch.long, device=device)
    confidences = torch.empty(count, device=device)
    places = torch.empty_like(predicted)
    checks: dict[str, Tensor] = defaultdict(lambda: torch.empty(count, dtype=torch.bool, device=device))
    selected_inputs = torch.empty_like(samples.inputs) if samples.originals else samples.inputs

    for start in range(0, count, classifier.chunk_size):
        rows = slice(start, start + classifier.chunk_size)
        originals = (samples.originals or [])[rows]
        inputs, assessment, _ = select_and_assess(classifier, samples.inputs[rows], originals, restriction)
        _, features, scores, log_odds = assessment
        chunk_targets = upload(targets[rows].clamp(min=0), device)

        top_classes, top_confidences = classifier.rank(scores, inputs, fit=log_odds)
        predicted[rows] = top_classes[:, 0]
        confidences[rows] = top_confidences[:, 0]
        places[rows] = _target_places(scores, chunk_targets, top_classes[:, 0])
        if samples.originals:
            selected_inputs[rows] = inputs
        for name, passed in classifier.model.checks(features, chunk_targets).items():
            checks[name][rows] = passed

    confidences = confidences.cpu()
    predicted, places = torch.stack([predicted, places]).cpu()
    predicted = predicted.where(confidences >= min_confidence, -1)
    places = places.where((predicted >= 0) & (targets >= 0), 0)
    marks = {name: passed.cpu() & (targets >= 0) for name, passed in checks.items()}
    samples = replace(samples, inputs=selected_inputs, originals=None)
    return Evaluation(samples, classifier.labels, targets, predicted, confidences, marks, places=places)


def _target_places(scores: Tensor, targets: Tensor, best_classes: Tensor) -> Tensor:
    """Return where `Classifier.rank` would list each of `targets` `[N]`, from 1, or 0 if its score rules it out.

    It counts the classes that come before each, which needs no sorting.
    """
    own_scores = scores.gather(1, targets[:, None])
    if is_plain_host_tensor(scores):
        ahead_counts = _count_ahead_on_host(scores, targets, best_classes)
    else:
        wins_ties = torch.arange(scores.shape[1], device=scores.device) < targets[:, None]
        ahead_counts = (scores >= own_scores).where(wins_ties, scores > own_scores).sum(1)
    return (ahead_counts + 1).where(own_scores[:, 0] > -math.inf, 0)


def _count_ahead_on_host(scores: Tensor, targets: Tensor, best_classes: Tensor) -> Tensor:
    """Return how many classes come before each target `[N]`. NumPy, on the errors alone, is many times quicker."""
    counts = np.zeros(len(targets), np.int64)
    for row, (values, target, best) in enumerate(
        zip(scores.numpy(), targets.tolist(), best_classes.tolist(), strict=True)
    ):
        if best != target:
            own = values[target]
            counts[row] = np.count_nonzero(values[:target] >= own) + np.count_nonzero(values[target:] > own)
    return torch.from_numpy(counts)


def _kind(columns: int | None) -> str:
    return "images" if columns is None else f"rows of {columns} features"


def _rate(passed: Tensor) -> float:
    return int(passed.sum()) / len(passed)
