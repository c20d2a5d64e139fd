"""Scoring a recogniser on labelled samples."""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import torch
from torch import Tensor

from charrec.choosing import assess_best
from charrec.classifier import Classifier
from charrec.data.samples import Samples
from charrec.errors import CharrecError
from charrec.nn.transfers import upload

_THRESHOLDS = (0.5, 0.8, 0.9, 0.95, 0.99)


class Answer(NamedTuple):
    path: str  # the sample's file, its place in one, or its font
    label: str
    text: str | None  # None: rejected
    confidence: float


@dataclass(frozen=True, repr=False)
class Evaluation:
    """Each sample's outcome, as host tensors `[N]`. A rejection is an error."""

    samples: Samples  # each picture as the recogniser chose to read it
    labels: list[str]
    targets: Tensor  # -1: a label that the model never learned
    predicted: Tensor  # -1: rejected
    confidences: Tensor
    checks: dict[str, Tensor]  # the method's own pass marks

    @property
    def correct(self) -> Tensor:
        return (self.predicted == self.targets) & (self.targets >= 0)

    @property
    def accuracy(self) -> float:
        return _rate(self.correct)

    def __repr__(self) -> str:
        return f"Evaluation(accuracy={self.accuracy:.4f}, samples={len(self.samples)})"

    def readings(self) -> list[str | None]:
        return [self.labels[number] if number >= 0 else None for number in self.predicted.tolist()]

    def answers(self) -> list[Answer]:
        paths = map(self.samples.name, range(len(self.samples)))
        return list(map(Answer, paths, self.samples.labels, self.readings(), self.confidences.tolist()))

    def is_right(self, answer: Answer) -> bool:
        return answer.text == answer.label

    def unseen_labels(self) -> list[str]:
        return sorted(set(self.samples.labels) - set(self.labels))

    def confusions(self) -> list[tuple[str, str | None, int]]:
        """`(label, what it was read as, how often)` for every kind of error, commonest first."""
        errors = Counter(pair for pair in zip(self.samples.labels, self.readings(), strict=True) if pair[0] != pair[1])
        return [(label, reading, count) for (label, reading), count in errors.most_common()]

    def rates(self, rows: list[int] | slice = slice(None)) -> dict[str, Any]:
        marks = {"accuracy": self.correct, **self.checks}
        return {**{name: _rate(passed[rows]) for name, passed in marks.items()}, "samples": len(self.targets[rows])}

    def metrics(self) -> dict[str, Any]:
        """The figures, ready for JSON."""
        rows_by_font = defaultdict(list)
        for row, font in enumerate(self.samples.groups or []):
            rows_by_font[font].append(row)
        kept = {threshold: self.confidences >= threshold for threshold in _THRESHOLDS}
        return {
            **self.rates(),
            "rejected": int((self.predicted < 0).sum()),
            "unreadable": len(self.samples.unreadable),
            "synthetic": self.samples.synthetic,
            "unseen_labels": self.unseen_labels(),
            "by_font": {font: self.rates(rows) for font, rows in rows_by_font.items()},
            "calibration_error": self.calibration_error(),
            "coverage": [
                {"min_confidence": threshold, "coverage": _rate(rows), "accuracy": _rate(self.correct[rows])}
                for threshold, rows in kept.items()
                if rows.any()
            ],
            "confusions": self.confusions()[:50],
        }

    def calibration_error(self) -> float:
        """The mean gap between confidence and accuracy, over ten equal bands of confidence."""
        bands = (self.confidences * 10).long().clamp(max=9)
        gaps = torch.zeros(10).index_add_(0, bands, self.confidences - self.correct.float())
        return float(gaps.abs().sum() / len(bands))


@torch.no_grad()
def evaluate(
    classifier: Classifier, samples: Samples, min_confidence: float = 0.0, steps: torch.nn.Module | None = None
) -> Evaluation:
    """Run the recogniser over `samples`. `steps` stands in for its feature steps, to test it under noise."""
    if samples.columns != classifier.columns:
        wanted, given = (
            "images" if columns is None else f"rows of {columns} features"
            for columns in (classifier.columns, samples.columns)
        )
        raise CharrecError(f"the model reads {wanted}, but the data holds {given}")
    targets, size = samples.targets(classifier.labels), classifier.chunk_size
    # Made beforehand: small results that are kept between the chunks' large blocks would fragment the heap.
    count, device = len(samples), classifier.device
    predicted, confidences = torch.empty(count, dtype=torch.long, device=device), torch.empty(count, device=device)
    checks: dict[str, Tensor] = defaultdict(lambda: torch.empty(count, dtype=torch.bool, device=device))
    chosen = torch.empty_like(samples.inputs) if samples.originals else samples.inputs
    for start in range(0, count, size):
        rows = slice(start, start + size)
        inputs = samples.inputs[rows]
        if steps:
            features = steps(classifier.admit(inputs))
            scores, odds = classifier.model(features), None
        else:
            inputs, (_, features, scores, odds), _ = assess_best(classifier, inputs, (samples.originals or [])[rows])
        predicted[rows], confidences[rows] = (each[:, 0] for each in classifier.rank(scores, inputs, fit=odds))
        if samples.originals:
            chosen[rows] = inputs
        for name, passed in classifier.model.checks(features, upload(targets[rows].clamp(min=0), device)).items():
            checks[name][rows] = passed
    samples, predicted, confidences = (
        replace(samples, inputs=chosen, originals=None),
        predicted.cpu(),
        confidences.cpu(),
    )
    marks = {name: passed.cpu() & (targets >= 0) for name, passed in checks.items()}
    predicted = predicted.where(confidences >= min_confidence, -1)
    return Evaluation(samples, classifier.labels, targets, predicted, confidences, marks)


def _rate(passed: Tensor) -> float:
    return int(passed.sum()) / len(passed)
