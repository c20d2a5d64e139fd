"""This module keeps a run's answer for each test sample, so that runs can be compared on the same samples."""

from pathlib import Path

from charrec.core.spreadsheet import format_csv
from charrec.core.writing import write_atomically
from charrec.inference.evaluation import Evaluation
from charrec.runs.run_folder import ANSWERS_HEADER

_CONFIDENCE_DIGITS = 7  # float32 holds no more


def write_answers(path: Path, evaluation: Evaluation) -> None:
    """Write a CSV file with a row for each sample, in order. The answer to a rejected sample is empty."""
    rows = (
        (answer.path, answer.label, answer.text or "", round(answer.confidence, _CONFIDENCE_DIGITS), int(is_correct))
        for answer, is_correct in zip(evaluation.answers(), evaluation.correct.tolist(), strict=True)
    )
    write_atomically(path, format_csv([ANSWERS_HEADER, *rows]))
