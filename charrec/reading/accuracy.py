"""How far a text that was read is from the true one."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import torch
from rapidfuzz.distance import Levenshtein

from charrec.data.formats.lines import CorrectedLine
from charrec.data.samples import Samples
from charrec.data.text.decoding import normalize_typography
from charrec.data.text.graphemes import split_clusters
from charrec.imaging.canvas import CANVAS
from charrec.inference.evaluation import Answer, Evaluation
from charrec.reading.results import Character, Page, words_of


def character_accuracy(texts: Sequence[str], truths: Sequence[str]) -> float:
    """1 − edits / true characters, over all the lines, without their white space."""
    return _accuracy(*(["".join(normalize_typography(each).split()) for each in side] for side in (texts, truths)))


def word_accuracy(texts: Sequence[str], truths: Sequence[str]) -> float:
    return _accuracy(*([normalize_typography(each).split() for each in side] for side in (texts, truths)))


def _accuracy(texts: Sequence[Sequence[str]], truths: Sequence[Sequence[str]]) -> float:
    edits = sum(Levenshtein.distance(text, truth) for text, truth in zip(texts, truths, strict=True))
    return 1 - edits / max(sum(map(len, truths)), 1)


@dataclass(frozen=True, repr=False)
class TextEvaluation(Evaluation):
    """Of corrected lines. Its samples are their true characters, without pictures; its answers are whole lines."""

    lines: list[Answer]

    @property
    def accuracy(self) -> float:
        return character_accuracy(*self._texts())

    @property
    def word_accuracy(self) -> float:
        return word_accuracy(*self._texts())

    def answers(self) -> list[Answer]:
        return self.lines

    def unseen_labels(self) -> list[str]:
        known = set(map(normalize_typography, self.labels))
        return [
            each
            for each in super().unseen_labels()
            if normalize_typography(each) not in known and not known >= set(normalize_typography(each))
        ]

    def is_right(self, answer: Answer) -> bool:
        return normalize_typography(answer.text or "") == normalize_typography(answer.label)

    def confusions(self) -> list[tuple[str, str | None, int]]:
        """As for characters, but with spaces. What was left out is read as None, and what was added has no label."""
        errors: Counter[tuple[str, str | None]] = Counter()
        for text, truth in zip(*self._texts(), strict=True):
            read, true = (split_clusters(" ".join(normalize_typography(each).split())) for each in (text, truth))
            for edit in Levenshtein.editops(true, read):
                label = "" if edit.tag == "insert" else true[edit.src_pos]
                errors[label, None if edit.tag == "delete" else read[edit.dest_pos]] += 1
        return [(label, reading, count) for (label, reading), count in errors.most_common()]

    def metrics(self) -> dict[str, Any]:
        return super().metrics() | {
            "accuracy": self.accuracy,
            "word_accuracy": self.word_accuracy,
            "lines": len(self.lines),
        }

    def _texts(self) -> tuple[list[str], list[str]]:
        return [line.text or "" for line in self.lines], [line.label for line in self.lines]


def evaluate_lines(
    lines: Sequence[CorrectedLine], pages: Sequence[Page], labels: list[str], faults: list[str], min_confidence: float
) -> TextEvaluation:
    """`pages` are what a model of these `labels` read in `lines`. A character under `min_confidence` is left out."""
    numbers = {label: number for number, label in enumerate(labels)}
    truths, names, outcomes, answers = [], [], [], []
    for line, page in zip(lines, pages, strict=True):
        true = [each for each in line.characters if each != " "]
        words = _confident_words(page, min_confidence)
        read = [each for word in words for each in word]
        truths += true
        names += [f"{line.name}[{place}]" for place in range(len(true))]
        outcomes += _outcomes(true, read, numbers)

        text = " ".join("".join(each.text for each in word) for word in words)
        confidence = min((each.confidence for each in read), default=0.0)
        answers.append(Answer(line.name, "".join(line.characters), text or None, confidence))

    no_pictures = torch.zeros(1, 1, 1, dtype=torch.uint8).expand(len(truths), CANVAS, CANVAS)
    samples = Samples(no_pictures, truths, unreadable=faults, names=names)
    predicted, confidences = map(torch.tensor, zip(*outcomes, strict=True))
    return TextEvaluation(samples, labels, samples.targets(labels), predicted, confidences, {}, answers)


def _confident_words(page: Page, least: float) -> list[list[Character]]:
    words = ([each for each in word if each.confidence >= least] for line in page.lines for word in words_of(line))
    return [word for word in words if word]


def _outcomes(true: list[str], read: list[Character], numbers: dict[str, int]) -> list[tuple[int, float]]:
    """The class that each true character was read as, or -1 if it was missed, and the confidence."""
    outcomes = [(-1, 0.0)] * len(true)
    for block in Levenshtein.opcodes(
        list(map(normalize_typography, true)), [normalize_typography(each.text) for each in read]
    ):
        places = range(block.src_start, block.src_end)
        for place, found in zip(places, read[block.dest_start : block.dest_end], strict=False):
            is_right = block.tag == "equal" and true[place] in numbers  # though perhaps in another form
            outcomes[place] = numbers.get(true[place] if is_right else found.text, -1), found.confidence
    return outcomes
