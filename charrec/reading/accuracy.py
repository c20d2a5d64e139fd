"""How far a text that was read is from the true one."""

import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import torch
from rapidfuzz.distance import Levenshtein

from charrec.data.clusters import split_clusters
from charrec.data.formats.lines import CorrectedLine
from charrec.data.samples import Samples
from charrec.evaluation import Answer, Evaluation
from charrec.imaging.canvas import CANVAS
from charrec.reading.results import Character, Page, words_of

_PLAIN = str.maketrans("“”‘’‐‑‒–—―−", "\"\"''-------")


def plain(text: str) -> str:
    """Without the differences that transcribers do not agree on: compatibility forms, curly quotes and dashes."""
    return unicodedata.normalize("NFKC", text).translate(_PLAIN)


def character_accuracy(texts: Sequence[str], truths: Sequence[str]) -> float:
    """1 − edits / true characters, over all the lines, without their white space."""
    return _accuracy(*(["".join(plain(each).split()) for each in side] for side in (texts, truths)))


def word_accuracy(texts: Sequence[str], truths: Sequence[str]) -> float:
    return _accuracy(*([plain(each).split() for each in side] for side in (texts, truths)))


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
        known = set(map(plain, self.labels))
        return [each for each in super().unseen_labels() if plain(each) not in known and not known >= set(plain(each))]

    def is_right(self, answer: Answer) -> bool:
        return plain(answer.text or "") == plain(answer.label)

    def confusions(self) -> list[tuple[str, str | None, int]]:
        """As for characters, but with spaces. What was left out is read as None, and what was added has no label."""
        errors: Counter[tuple[str, str | None]] = Counter()
        for text, truth in zip(*self._texts(), strict=True):
            read, true = (split_clusters(" ".join(plain(each).split())) for each in (text, truth))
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
    truths, names, predicted, confidences, answers = [], [], [], [], []
    for line, page in zip(lines, pages, strict=True):
        true = [each for each in line.characters if each != " "]
        read, text = _confident(page, min_confidence)
        outcomes = [(-1, 0.0)] * len(true)
        for block in Levenshtein.opcodes(list(map(plain, true)), [plain(each.text) for each in read]):
            for place, other in zip(
                range(block.src_start, block.src_end), range(block.dest_start, block.dest_end), strict=False
            ):
                written = true[place] if block.tag == "equal" and true[place] in numbers else read[other].text
                outcomes[place] = numbers.get(written, -1), read[other].confidence

        truths += true
        names += [f"{line.name}[{place}]" for place in range(len(true))]
        predicted += [number for number, _ in outcomes]
        confidences += [confidence for _, confidence in outcomes]
        answers.append(
            Answer(
                line.name, "".join(line.characters), text or None, min((each.confidence for each in read), default=0.0)
            )
        )

    no_pictures = torch.zeros(1, 1, 1, dtype=torch.uint8).expand(len(truths), CANVAS, CANVAS)
    samples = Samples(no_pictures, truths, unreadable=faults, names=names)
    return TextEvaluation(
        samples, labels, samples.targets(labels), torch.tensor(predicted), torch.tensor(confidences), {}, answers
    )


def _confident(page: Page, least: float) -> tuple[list[Character], str]:
    """The characters of at least this confidence, and their text."""
    words = [[each for each in word if each.confidence >= least] for line in page.lines for word in words_of(line)]
    return [each for word in words for each in word], " ".join(
        "".join(each.text for each in word) for word in words if word
    )
