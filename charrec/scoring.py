"""Scoring a model on whatever labelled data it is given: single characters, or corrected lines."""

from typing import Any

from charrec.classifier import Classifier
from charrec.data.arrays import as_sources, labelled
from charrec.data.sources import ReadOptions, read_corrected, warn_of_faults
from charrec.errors import CharrecError, naming
from charrec.evaluation import Evaluation, evaluate


def score(classifier: Classifier, data: Any, labels: Any, options: ReadOptions, min_confidence: float) -> Evaluation:
    """Lines are read whole, unless there are other kinds of data too. Then they are cut into their characters."""
    sources = as_sources(data) if labels is None else None
    lines, faults, others = read_corrected(sources or [], options)
    if not sources:
        return evaluate(classifier, labelled(data, labels, options), min_confidence)
    if others:
        samples = labelled(data, labels, options)
        with naming(", ".join(sources)):
            return evaluate(classifier, samples, min_confidence)

    # Single characters do not wait for these imports.
    from charrec.reading.accuracy import evaluate_lines
    from charrec.reading.reader import Reader
    from charrec.reading.wordlists import make_lexicon

    with naming(", ".join(sources)):
        warn_of_faults(faults)
        if not lines:
            raise CharrecError("no line could be read")
        reader = Reader(classifier, True, None, options.ink, make_lexicon("auto", classifier.labels))
    pages = list(reader.read(line.grey for line in lines))
    return evaluate_lines(lines, pages, classifier.labels, faults, min_confidence)
