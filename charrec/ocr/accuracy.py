"""This module measures recognised text against its ground truth, by edit distance."""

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
from charrec.ocr.results import Character, Page, split_words


def character_accuracy(texts: Sequence[str], truths: Sequence[str]) -> float:
    """Return 1 − the character error rate (edits per true character) over all the lines, ignoring white space."""
    return _accuracy(*(["".join(normalize_typography(line).split()) for line in lines] for lines in (texts, truths)))


def word_accuracy(texts: Sequence[str], truths: Sequence[str]) -> float:
    """Return 1 − the word error rate (edits of whole words per true word) over all the lines."""
    return _accuracy(*([normalize_typography(line).split() for line in lines] for lines in (texts, truths)))


def _accuracy(texts: Sequence[Sequence[str]], truths: Sequence[Sequence[str]]) -> float:
    edits = sum(Levenshtein.distance(text, truth) for text, truth in zip(texts, truths, strict=True))
    return 1 - edits / max(sum(map(len, truths)), 1)


@dataclass(frozen=True, repr=False)
class TextEvaluation(Evaluation):
    """A `TextEvaluation` scores a model on corrected lines.

    Its samples are the lines' true characters, without pictures, and its answers are whole lines.
    """

    lines: list[Answer]

    @property
    def accuracy(self) -> float:
        """Return 1 − the character error rate."""
        return character_accuracy(*self._texts_and_truths())

    @property
    def word_accuracy(self) -> float:
        """Return 1 − the word error rate."""
        return word_accuracy(*self._texts_and_truths())

    def answers(self) -> list[Answer]:
        """Return each line's true text and recognised text, with the lowest confidence of its characters."""
        return self.lines

    def unseen_labels(self) -> list[str]:
        """Return the true characters that the model can write neither in another form nor as several characters."""
        known = set(map(normalize_typography, self.labels))
        return [
            label
            for label in super().unseen_labels()
            if normalize_typography(label) not in known and not known >= set(normalize_typography(label))
        ]

    def is_right(self, answer: Answer) -> bool:
        """Return whether a line's recognised text is its true text, once the characters of both are in plain form."""
        return normalize_typography(answer.text or "") == normalize_typography(answer.label)

    def confusions(self) -> list[tuple[str, str | None, int]]:
        """Return `(label, prediction, count)` for each kind of edit, spaces included, commonest first.

        A deletion has the prediction None, and an insertion has an empty label.
        """
        counts: Counter[tuple[str, str | None]] = Counter()
        for text, truth in zip(*self._texts_and_truths(), strict=True):
            predicted, true = (split_clusters(" ".join(normalize_typography(line).split())) for line in (text, truth))
            for edit in Levenshtein.editops(true, predicted):
                label = "" if edit.tag == "insert" else true[edit.src_pos]
                prediction = None if edit.tag == "delete" else predicted[edit.dest_pos]
                counts[label, prediction] += 1
        return [(label, prediction, count) for (label, prediction), count in counts.most_common()]

    def metrics(self) -> dict[str, Any]:
        """Return the metrics for JSON, with the accuracies by edit distance and the number of lines."""
        return super().metrics() | {
            "accuracy": self.accuracy,
            "word_accuracy": self.word_accuracy,
            "lines": len(self.lines),
        }

    def _texts_and_truths(self) -> tuple[list[str], list[str]]:
        return [line.text or "" for line in self.lines], [line.label for line in self.lines]


def evaluate_lines(
    lines: Sequence[CorrectedLine], pages: Sequence[Page], labels: list[str], problems: list[str], min_confidence: float
) -> TextEvaluation:
    """Score the `pages` that a model with these `labels` recognised in `lines`.

    A character under `min_confidence` is left out. `problems` has a message for each line that could not be loaded.
    """
    class_of_label = {label: number for number, label in enumerate(labels)}
    truths, names, outcomes, answers = [], [], [], []
    for line, page in zip(lines, pages, strict=True):
        true = [character for character in line.characters if character != " "]
        words = _confident_words(page, min_confidence)
        recognized = [character for word in words for character in word]

        truths += true
        names += [f"{line.name}[{index}]" for index in range(len(true))]
        outcomes += _align_characters(true, recognized, class_of_label)

        text = " ".join("".join(character.text for character in word) for word in words)
        confidence = min((character.confidence for character in recognized), default=0.0)
        answers.append(Answer(line.name, "".join(line.characters), text or None, confidence))

    blank_canvases = torch.zeros(1, 1, 1, dtype=torch.uint8).expand(len(truths), CANVAS, CANVAS)
    samples = Samples(blank_canvases, truths, unreadable=problems, names=names)
    predicted, confidences = map(torch.tensor, zip(*outcomes, strict=True))
    return TextEvaluation(samples, labels, samples.targets(labels), predicted, confidences, {}, answers)


def _confident_words(page: Page, min_confidence: float) -> list[list[Character]]:
    """Return the words of `page` without the characters under `min_confidence`, and without those left empty."""
    words = (word for line in page.lines for word in split_words(line))
    confident = ([character for character in word if character.confidence >= min_confidence] for word in words)
    return [word for word in confident if word]


def _align_characters(
    true: list[str], recognized: list[Character], class_of_label: dict[str, int]
) -> list[tuple[int, float]]:
    """Return the class that each true character was recognised as, or -1 if it was missed, and the confidence."""
    outcomes = [(-1, 0.0)] * len(true)
    for block in Levenshtein.opcodes(
        list(map(normalize_typography, true)), [normalize_typography(character.text) for character in recognized]
    ):
        indices = range(block.src_start, block.src_end)
        for index, character in zip(indices, recognized[block.dest_start : block.dest_end], strict=False):
            is_right = block.tag == "equal" and true[index] in class_of_label  # though perhaps in another form
            outcomes[index] = class_of_label.get(true[index] if is_right else character.text, -1), character.confidence
    return outcomes
