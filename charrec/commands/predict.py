"""`charrec predict` classifies pictures of one character each, the boxes of sheets, or the rows of a table."""

import logging
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from charrec.commands.console import escape_controls, flush_results, print_json, print_row
from charrec.commands.paths import STANDARD_INPUT, Source, expand_paths, read_standard_input, source_record
from charrec.core.paths import user_path
from charrec.data.files import File, is_image
from charrec.data.formats.sheets import REJECTED_MARK, format_row, needs_tabs
from charrec.data.formats.tables import read_feature_rows
from charrec.data.text.decoding import decode_text
from charrec.errors import CharrecError, error_prefix
from charrec.imaging.canvas import Polarity
from charrec.imaging.io.files import prefetch
from charrec.inference.prediction import Prediction
from charrec.inference.restriction import make_restriction
from charrec.recognizer.model_file import load
from charrec.recognizer.recognizer import Recognizer
from charrec.sheets.cutting import read_sheet

log = logging.getLogger(__name__)

_NO_PREDICTION = Prediction(None, 0.0, [])
# A mark in a box that is nowhere darker than this grey is a smudge, unless it is recognised with this confidence.
_SMUDGE_GREY = 90
_MIN_FAINT_CONFIDENCE = 0.5
_MIN_LOOK_ALIKE_CONFIDENCE = 0.8  # or of two candidates together, since 0 and O may have under a half each


def run(options: Namespace) -> int:
    """Run the command, and return its exit status, which is 1 if any input could not be read."""
    if options.grid and options.top and not options.json:
        raise CharrecError("a sheet's text has no room for candidates: use --top with --json")
    recognizer = load(options.model, options.device)
    with error_prefix("--characters"):
        restriction = make_restriction(recognizer, options.characters)

    top = options.top or (5 if options.json else 1)
    characters = restriction.labels if restriction else None
    printer = _Printer(recognizer, top, options.min_confidence, characters, options.json)

    if recognizer.columns is not None:
        if options.grid:
            raise CharrecError(f"{options.model}: this model was trained on a table, so it cannot read sheets")
        for path in options.paths:
            printer.print_table(path, recognizer.columns, options.ignore)
    elif options.grid:
        rows, columns = options.grid
        sheets = list(expand_paths(options.paths, printer.fail))
        for sheet in sheets:
            printer.print_sheet(sheet, rows, columns, titled=len(sheets) > 1)
            if not flush_results():
                break
    else:
        sources = expand_paths(options.paths, printer.fail, fetch=prefetch)
        while chunk := list(islice(sources, recognizer.chunk_size)):
            printer.print_images(chunk, options.ink)
            if not flush_results():
                break
    return int(printer.failed)


def predict_sheet(
    recognizer: Recognizer,
    sheet: Source,
    rows: int,
    columns: int,
    top: int = 1,
    min_confidence: float = 0.0,
    characters: Sequence[str] | None = None,
) -> list[Prediction | None]:
    """Return a prediction for each box, row by row, with None for a box that is empty or has only a smudge."""
    boxes = {place: box for place, box in enumerate(read_sheet(sheet, rows, columns)) if box is not None}
    results = recognizer.predict(
        boxes.values(), top=top, min_confidence=min_confidence, ink="dark", characters=characters
    )
    written = dict(zip(boxes, results, strict=True))

    # A faint character is no smudge even if `characters` exclude it, so these are judged among all the labels.
    faint = [place for place, box in boxes.items() if box.min() >= _SMUDGE_GREY]
    for place, result in zip(
        faint, recognizer.predict([boxes[each] for each in faint], top=2, ink="dark"), strict=True
    ):
        if not _is_legible(result):
            del written[place]
    return [written.get(place) for place in range(rows * columns)]


def _is_legible(prediction: Prediction) -> bool:
    """Return whether a prediction with two candidates is confident of the first, or at least of one of the two."""
    joint_confidence = sum(candidate.confidence for candidate in prediction.candidates)
    return prediction.confidence >= _MIN_FAINT_CONFIDENCE or joint_confidence >= _MIN_LOOK_ALIKE_CONFIDENCE


@dataclass
class _Printer:
    """This predicts and prints, and carries on past whatever cannot be read."""

    recognizer: Recognizer
    top: int
    min_confidence: float
    characters: Sequence[str] | None
    as_json: bool
    failed: bool = False

    def print_images(self, sources: Sequence[Source], ink: Polarity) -> None:
        self._print(sources, self._predict(sources, ink))

    def print_table(self, path: str, width: int, ignore: Sequence[str]) -> None:
        try:
            text = _table_text(path)
            with error_prefix(path):
                rows, names = read_feature_rows(text, path, width, ignore, self.recognizer.notes.get("headings"))
        except CharrecError as error:
            self.fail(path, str(error))
            return
        self._print(names, self._predict(rows))

    def _predict(self, inputs: Any, ink: Polarity = "auto") -> list[Prediction]:
        return self.recognizer.predict(
            inputs, top=self.top, min_confidence=self.min_confidence, ink=ink, characters=self.characters
        )

    def _print(self, sources: Sequence[Source], predictions: Sequence[Prediction]) -> None:
        for source, prediction in zip(sources, predictions, strict=True):
            if prediction.hint:
                log.warning("%s: %s", source, prediction.hint)
            if prediction.error:
                self.fail(source, prediction.error)
            elif self.as_json:
                _print_record(source, prediction)
            else:
                _print_candidates(source, prediction)

    def print_sheet(self, sheet: Source, rows: int, columns: int, titled: bool) -> None:
        try:
            predictions = predict_sheet(
                self.recognizer, sheet, rows, columns, self.top, self.min_confidence, self.characters
            )
        except CharrecError as error:
            self.fail(sheet, str(error))
            return
        if self.as_json:
            for place, prediction in enumerate(predictions):
                row, column = divmod(place, columns)
                _print_record(
                    sheet, prediction or _NO_PREDICTION, row=row + 1, column=column + 1, empty=prediction is None
                )
            return
        if titled:
            print_row(f"==> {sheet} <==")
        tabs = needs_tabs(self.recognizer.labels)
        labels = [
            "" if prediction is None else escape_controls(prediction.text or REJECTED_MARK)
            for prediction in predictions
        ]
        for first in range(0, len(labels), columns):
            print(format_row(labels[first : first + columns], tabs))

    def fail(self, source: Source, message: str) -> None:
        self.failed = True
        log.error("%s", message)
        if self.as_json:
            _print_record(source, _NO_PREDICTION, error=message)


def _table_text(path: str) -> str:
    if path == STANDARD_INPUT:
        content = read_standard_input()
        with error_prefix(path):
            return decode_text(content, None, path)

    file = File.at(user_path(path))
    if is_image(file) or file.path.is_dir() or not file.may_be_text():
        raise CharrecError(f"{path}: this model was trained on a table, so it cannot read images")
    return file.text(None)


def _print_candidates(source: Source, prediction: Prediction) -> None:
    fields = ["(rejected)"] if prediction.text is None else []
    for text, confidence in prediction.candidates:
        fields += [text, f"{confidence:.3f}"]
    print_row(source, *fields)


def _print_record(source: Source, prediction: Prediction, **more: object) -> None:
    record = {
        **source_record(source),
        "text": prediction.text,
        "confidence": prediction.confidence,
        "candidates": [candidate._asdict() for candidate in prediction.candidates],
        **({"hint": prediction.hint} if prediction.hint else {}),
        **more,
    }
    print_json(record)
