"""`charrec predict`."""

import json
import logging
import sys
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

from charrec.commands.inputs import Source, expand, origin
from charrec.core.paths import user_path
from charrec.data.files import File, is_image
from charrec.data.formats.sheets import REJECTED, format_row, needs_tabs
from charrec.data.formats.tables import read_rows
from charrec.errors import CharrecError, naming
from charrec.imaging.files import fetched
from charrec.imaging.ink import Polarity
from charrec.layout.sheets.cutting import read_sheet
from charrec.modelfile import load
from charrec.prediction import Prediction
from charrec.recognizer import Recognizer

log = logging.getLogger(__name__)


_NOTHING = Prediction(None, 0.0, [])
_FAINT, _LIKELY = 90, 0.5  # a mark lighter than this grey is a smudge, unless it is read with this confidence


def run(options: Namespace) -> int:
    if options.grid and options.top and not options.json:
        raise CharrecError("a sheet's text has no room for candidates: use --top with --json")
    recognizer = load(options.model, options.device)
    printer = _Printer(recognizer, options.top or (5 if options.json else 1), options.min_confidence, options.json)
    if recognizer.columns is not None:
        if options.grid:
            raise CharrecError(f"{options.model}: this model was trained on a table, so it cannot read sheets")
        for path in options.paths:
            printer.print_table(path, recognizer.columns, options.ignore)
    elif options.grid:
        (rows, columns), sheets = options.grid, list(expand(options.paths, printer.fail))
        for sheet in sheets:
            printer.print_sheet(sheet, rows, columns, titled=len(sheets) > 1)
            sys.stdout.flush()
    else:
        decoded = options.head_start.finish()
        sources = expand(options.paths, printer.fail, fetch=lambda path: decoded.pop(path, None) or fetched(path))
        while chunk := list(islice(sources, recognizer.chunk_size)):
            printer.print_images(chunk, options.ink)
            sys.stdout.flush()
    return int(printer.failed)


def predict_sheet(
    recognizer: Recognizer, sheet: Source, rows: int, columns: int, top: int = 1, min_confidence: float = 0.0
) -> list[Prediction | None]:
    """A result for each box, row by row; None for an empty one, or one with only a smudge."""
    boxes = {place: box for place, box in enumerate(read_sheet(sheet, rows, columns)) if box is not None}
    results = recognizer.predict(boxes.values(), top=top, min_confidence=min_confidence, ink="dark")
    written = {
        place: result
        for (place, box), result in zip(boxes.items(), results, strict=True)
        if box.min() < _FAINT or result.confidence >= _LIKELY
    }
    return [written.get(place) for place in range(rows * columns)]


@dataclass
class _Printer:
    """Reads and prints, and carries on past whatever cannot be read."""

    recognizer: Recognizer
    top: int
    min_confidence: float
    as_json: bool
    failed: bool = False

    def print_images(self, sources: Sequence[Source], ink: Polarity) -> None:
        self._print(
            sources, self.recognizer.predict(sources, top=self.top, min_confidence=self.min_confidence, ink=ink)
        )

    def print_table(self, path: str, width: int, ignore: Sequence[str]) -> None:
        file = File.at(user_path(path))
        try:
            if is_image(file) or file.path.is_dir() or not file.may_be_text():
                raise CharrecError(f"{path}: this model was trained on a table, so it cannot read images")
            text = file.text(None)
            with naming(path):
                rows, names = read_rows(text, path, width, ignore, self.recognizer.notes.get("headings"))
        except CharrecError as error:
            self.fail(path, str(error))
            return
        self._print(names, self.recognizer.predict(rows, top=self.top, min_confidence=self.min_confidence))

    def _print(self, sources: Sequence[Source], predictions: Sequence[Prediction]) -> None:
        for source, prediction in zip(sources, predictions, strict=True):
            if prediction.hint:
                log.warning("%s: %s", source, prediction.hint)
            if prediction.error:
                self.fail(source, prediction.error)
            elif self.as_json:
                _print_record(source, prediction)
            else:
                readings = [f"{text}\t{confidence:.3f}" for text, confidence in prediction.candidates]
                print(source, *(["(rejected)"] if prediction.text is None else []), *readings, sep="\t")

    def print_sheet(self, sheet: Source, rows: int, columns: int, titled: bool) -> None:
        try:
            predictions = predict_sheet(self.recognizer, sheet, rows, columns, self.top, self.min_confidence)
        except CharrecError as error:
            self.fail(sheet, str(error))
            return
        if self.as_json:
            for place, prediction in enumerate(predictions):
                row, column = divmod(place, columns)
                _print_record(sheet, prediction or _NOTHING, row=row + 1, column=column + 1, empty=prediction is None)
            return
        if titled:
            print(f"==> {sheet} <==")
        tabs = needs_tabs(self.recognizer.labels)
        labels = ["" if prediction is None else prediction.text or REJECTED for prediction in predictions]
        for first in range(0, len(labels), columns):
            print(format_row(labels[first : first + columns], tabs))

    def fail(self, source: Source, message: str) -> None:
        self.failed = True
        log.error("%s", message)
        if self.as_json:
            _print_record(source, _NOTHING, error=message)


def _print_record(source: Source, prediction: Prediction, **more: object) -> None:
    record = {
        **origin(source),
        "text": prediction.text,
        "confidence": prediction.confidence,
        "candidates": [candidate._asdict() for candidate in prediction.candidates],
        **({"hint": prediction.hint} if prediction.hint else {}),
        **more,
    }
    print(json.dumps(record, ensure_ascii=False))
