"""This module classifies pictures of one character each, or the rows of a table."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from charrec.core.settings import Count, Share, check_argument
from charrec.data.dataframes import column_headings, select_columns
from charrec.errors import CharrecError, abridge
from charrec.imaging.binarize.clean import Original
from charrec.imaging.canvas import Polarity, check_polarity, looks_like_line, make_canvas
from charrec.imaging.io.images import as_images
from charrec.imaging.pictures import read_pictures
from charrec.inference.binarization import AssessedBatch, select_and_assess
from charrec.inference.classifier import Classifier
from charrec.inference.restriction import Restriction

log = logging.getLogger(__name__)

_LINE_HINT = "this looks like a line of text, not one character; `charrec read` reads lines"

_Chunk = tuple[Tensor, list[Original | None], list[str | None]]  # inputs, their originals and their errors


class Candidate(NamedTuple):
    """A candidate is one of the likeliest labels of an image."""

    text: str
    confidence: float


@dataclass(frozen=True)
class Prediction:
    """A prediction is one image's result.

    `text` is None if the image is blank, rejected, or unreadable, and in the last case `error` says why. `hint` may
    suggest why the confidence is low.
    """

    text: str | None
    confidence: float
    candidates: list[Candidate]
    error: str | None = None
    hint: str | None = None


def predict(
    classifier: Classifier,
    images: Any,
    top: int,
    min_confidence: float,
    ink: Polarity,
    restriction: Restriction | None = None,
) -> list[Prediction]:
    """Return a prediction for each of `images`, in order. `Recognizer.predict` describes the arguments."""
    check_argument("top", top, Count)
    check_argument("min_confidence", min_confidence, Share)
    check_polarity(ink)

    results = []
    for inputs, originals, errors in _chunks(classifier, images, ink):
        chosen = select_and_assess(classifier, inputs, originals, restriction)
        assessment = chosen.assessment
        classes, confidences = classifier.rank(assessment.scores, chosen.canvases, top, assessment.log_odds)

        outcomes = zip(classes.tolist(), confidences.tolist(), assessment.log_odds.tolist(), errors, strict=True)
        for row, (top_classes, top_confidences, log_odds, error) in enumerate(outcomes):
            ranked = zip(top_classes, top_confidences, strict=True)
            candidates = [Candidate(classifier.labels[number], each) for number, each in ranked if number >= 0]
            confidence = top_confidences[0]

            text = candidates[0].text if candidates and confidence >= min_confidence else None
            may_be_line = log_odds < 0 and candidates and classifier.columns is None
            hint = _LINE_HINT if may_be_line and _is_line(chosen, row) else None
            results.append(Prediction(text, confidence, candidates, error, hint))
    return results


def _chunks(classifier: Classifier, images: Any, ink: Polarity) -> Iterator[_Chunk]:
    if classifier.columns is None:
        read = read_pictures(as_images(images), classifier.chunk_size, ink, torch.get_num_threads())
        return ((torch.from_numpy(each.canvases), each.originals, each.errors) for each in read)
    chunks = _table_rows(classifier, images).split(classifier.chunk_size)
    return ((chunk, [], [None] * len(chunk)) for chunk in chunks)


def _table_rows(classifier: Classifier, table: Any) -> Tensor:
    """Return a table as float32 `[N, columns]`, with its columns in the model's order."""
    wanted = classifier.notes.get("headings")
    table = select_columns(table, wanted)
    if wanted and column_headings(table) not in (None, wanted):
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


def _is_line(chosen: AssessedBatch, row: int) -> bool:
    """Return whether the selected binarisation of a picture, or else its simplest one, looks like a line of text."""
    if looks_like_line(chosen.canvases[row].numpy()):
        return True
    plainest = chosen.selections[row].default_binarization if row in chosen.selections else None
    return plainest is not None and looks_like_line(make_canvas(plainest.ink))
