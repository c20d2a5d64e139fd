"""This module evaluates a model on whatever labelled data it is given: single characters, or corrected lines."""

from typing import Any

from charrec.data.arrays import as_sources, read_labeled_data
from charrec.data.sources import ReadOptions, read_corrected_lines, warn_unreadable
from charrec.errors import CharrecError, error_prefix
from charrec.inference.classifier import Classifier
from charrec.inference.evaluation import Evaluation, evaluate
from charrec.inference.restriction import Restriction

_ONLY_PICTURES = "noise, rotation and blur apply to pictures of single characters"


def evaluate_data(
    classifier: Classifier,
    data: Any,
    labels: Any,
    options: ReadOptions,
    min_confidence: float,
    *,
    to_distort: bool = False,
    restriction: Restriction | None = None,
) -> Evaluation:
    """Evaluate the classifier on `data`.

    Corrected lines are read whole, unless there are other kinds of data too. Then they are cut into their characters.
    With `to_distort`, data that gives no pictures of single characters is refused before it is scored.
    """
    if to_distort and classifier.columns is not None:
        raise CharrecError(f"{_ONLY_PICTURES}, but this model reads the rows of a table")

    sources = as_sources(data) if labels is None else None
    lines, errors, others = read_corrected_lines(sources or [], options)
    if not sources:
        return evaluate(classifier, read_labeled_data(data, labels, options), min_confidence, restriction)
    if others:
        samples = read_labeled_data(data, labels, options)
        with error_prefix(", ".join(sources)):
            return evaluate(classifier, samples, min_confidence, restriction)

    if to_distort:
        raise CharrecError(f"{', '.join(sources)}: {_ONLY_PICTURES}, but these are corrected lines")

    # Single characters do not wait for these imports.
    from charrec.ocr.accuracy import evaluate_lines
    from charrec.ocr.pipeline import Reader
    from charrec.ocr.recognition.wordlists import make_lexicon

    with error_prefix(", ".join(sources)):
        warn_unreadable(errors)
        if not lines:
            raise CharrecError("no line could be read")
        characters = restriction.labels if restriction else None
        reader = Reader(classifier, True, characters, options.ink, make_lexicon("auto", classifier.labels))
    pages = list(reader.read([line.grey for line in lines], [line.name for line in lines]))
    return evaluate_lines(lines, pages, classifier.labels, errors, min_confidence)
