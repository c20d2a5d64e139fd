"""Reading pictures of one character each, or the rows of a table."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from charrec.choosing import Chosen, assess_best
from charrec.classifier import Classifier
from charrec.data.frames import chosen_columns, headings_of
from charrec.errors import CharrecError, abridge
from charrec.imaging.canvas import drawn, looks_like_line
from charrec.imaging.images import as_images
from charrec.imaging.ink import Polarity, check_polarity
from charrec.imaging.pictures import Original, read_pictures

log = logging.getLogger(__name__)

_LINE_HINT = "this looks like a line of text, not one character; `charrec read` reads lines"

_Chunk = tuple[Tensor, list[Original | None], list[str | None]]  # inputs, their originals and their errors


class Candidate(NamedTuple):
    text: str
    confidence: float


@dataclass(frozen=True)
class Prediction:
    """One image's result. `text` is None if the image is blank, rejected, or unreadable (then see `error`).

    `hint` may suggest why the confidence is low.
    """

    text: str | None
    confidence: float
    candidates: list[Candidate]
    error: str | None = None
    hint: str | None = None


def predict(classifier: Classifier, images: Any, top: int, min_confidence: float, ink: Polarity) -> list[Prediction]:
    """As `Recognizer.predict` describes."""
    if top < 1 or not 0 <= min_confidence <= 1:
        raise CharrecError(f"top must be 1 or more and min_confidence 0 to 1, not {top} and {min_confidence}")
    check_polarity(ink)

    results = []
    for first, originals, errors in _chunks(classifier, images, ink):
        chosen = assess_best(classifier, first, originals)
        assessment = chosen.assessment
        classes, confidences = classifier.rank(assessment.scores, chosen.canvases, top, assessment.odds)

        outcomes = zip(classes.tolist(), confidences.tolist(), assessment.odds.tolist(), errors, strict=True)
        for row, (numbers, shares, odds, error) in enumerate(outcomes):
            candidates = [Candidate(classifier.labels[n], p) for n, p in zip(numbers, shares, strict=True) if n >= 0]
            text = candidates[0].text if candidates and shares[0] >= min_confidence else None
            is_line = odds < 0 and candidates and _is_line(chosen, row)
            hint = _LINE_HINT if is_line else None
            results.append(Prediction(text, shares[0], candidates, error, hint))
    return results


def _chunks(classifier: Classifier, images: Any, ink: Polarity) -> Iterator[_Chunk]:
    if classifier.columns is None:
        read = read_pictures(as_images(images), classifier.chunk_size, ink, torch.get_num_threads())
        return ((torch.from_numpy(each.canvases), each.originals, each.errors) for each in read)
    chunks = _rows(classifier, images).split(classifier.chunk_size)
    return ((chunk, [], [None] * len(chunk)) for chunk in chunks)


def _rows(classifier: Classifier, table: Any) -> Tensor:
    """Float32 `[N, columns]`."""
    wanted = classifier.notes.get("headings")
    table = chosen_columns(table, wanted)
    if wanted and headings_of(table) not in (None, wanted):
        log.warning("the headings are not the model's (%s): columns are matched by position", abridge(wanted))

    refusal = f"this model was trained on a table: it reads rows of {classifier.columns} finite numbers, not images"
    try:
        numbers = table if isinstance(table, Tensor) else torch.from_numpy(np.array(table, np.float32))
        rows = torch.atleast_2d(numbers).float()
    except (TypeError, ValueError, RuntimeError) as error:
        raise CharrecError(refusal) from error
    if rows.shape[1:] != (classifier.columns,) or not rows.isfinite().all():
        raise CharrecError(refusal)
    return rows


def _is_line(chosen: Chosen, row: int) -> bool:
    """Whether the reading that was chosen, or else the picture's plainest, is a row of marks."""
    if looks_like_line(chosen.canvases[row].numpy()):
        return True
    plainest = chosen.choices[row].plainest if row in chosen.choices else None
    return plainest is not None and looks_like_line(drawn(plainest.ink))
