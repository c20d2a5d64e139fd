"""What the model gets wrong: confused pairs, the confusion table and a gallery."""

from collections import Counter
from collections.abc import Iterator
from pathlib import PurePath

from charrec.inference.evaluation import Evaluation
from charrec.report.parts import Cell, Gallery, Label, Panel, Table, Tally, Tile, Width
from charrec.report.rasters import depict
from charrec.report.wording import counted, number, shorten
from charrec.training.experiment import Run

_PAIRS = 12
_TABLE_CLASSES = 36  # digits and capitals
_NARROW_CLASSES = 14  # their table fits in half the page
_ERRORS, _ERROR_ROWS, _ROW_VALUES = 48, 16, 8


def panels(run: Run) -> Iterator[Panel]:
    evaluation = run.evaluation
    if evaluation.correct.all():
        yield Panel("No errors", None, "Every test sample was read correctly.", "full")
        return
    classes = len({*evaluation.labels, *evaluation.samples.labels})
    width: Width = "half" if classes <= _NARROW_CLASSES else "full"
    yield _pairs(run, width)
    if classes <= _TABLE_CLASSES:
        caption = "A row for each true label, and a column for what it was read as."
        yield Panel("Confusion table", confusion_table(evaluation), caption, width)
    yield _gallery(evaluation)


def confusion_table(evaluation: Evaluation) -> Table:
    truths = evaluation.samples.labels
    counts, totals = Counter(zip(truths, evaluation.predicted_labels(), strict=True)), Counter(truths)
    columns = [*evaluation.labels, *([None] if (evaluation.predicted < 0).any() else [])]
    rows: list[list[Cell]] = [
        [Label(truth), *(Tally(counts[truth, to], counts[truth, to] / totals[truth], to == truth) for to in columns)]
        for truth in [*evaluation.labels, *evaluation.unseen_labels()]
        if truth in totals
    ]
    return Table(["", *map(Label, columns)], rows, "matrix")


def telling_errors(evaluation: Evaluation, count: int) -> list[int]:
    """Rows of wrong samples, the most confident first, with one of every kind of error before a second of any."""
    readings, wrong = evaluation.predicted_labels(), (~evaluation.correct).nonzero()[:, 0]
    seen: Counter[tuple[str, str | None]] = Counter()
    turns = {}
    for row in wrong[evaluation.confidences[wrong].argsort(descending=True, stable=True)].tolist():
        kind = evaluation.samples.labels[row], readings[row]
        seen[kind] += 1
        turns[row] = seen[kind]
    chosen = set(sorted(turns, key=turns.__getitem__)[:count])
    return [row for row in turns if row in chosen]


def _misread(label: str, reading: str | None) -> list[Cell]:
    return [Label(label), "→", Label(reading, "wrong")]


def _pairs(run: Run, width: Width) -> Panel:
    train, totals = run.train, Counter(run.evaluation.samples.labels)
    tiles = []
    for label, reading, count in run.metrics["confusions"][:_PAIRS]:
        known = [name for name in (label, reading) if train.columns is None and name in train.labels]
        examples = [depict(train.inputs[train.labels.index(name)], shorten(name, 24)) for name in known]
        tiles.append(Tile(examples, _misread(label, reading), f"{count:,} of {totals[label]:,}"))
    caption = "The true label, then what it was read as"
    caption += ", with a training sample of each." if train.columns is None else "."
    return Panel("Most confused pairs", Gallery(tiles), caption, width)


def _gallery(evaluation: Evaluation) -> Panel:
    samples, readings = evaluation.samples, evaluation.predicted_labels()
    rows = telling_errors(evaluation, _ERRORS if samples.columns is None else _ERROR_ROWS)
    sureness = {row: "" if readings[row] is None else f"{evaluation.confidences[row]:.0%} sure" for row in rows}
    content: Gallery | Table
    if samples.columns is None:
        pictures = {row: depict(samples.inputs[row], "a misread sample") for row in rows}
        content = Gallery(
            [
                Tile([pictures[row]], _misread(samples.labels[row], readings[row]), sureness[row], samples.name(row))
                for row in rows
            ]
        )
    else:
        names = samples.headings or [f"feature {place + 1}" for place in range(samples.columns)]
        values = {row: map(number, samples.inputs[row, :_ROW_VALUES].tolist()) for row in rows}
        content = Table(
            ["row", "label", "read as", "", *(shorten(name, 16) for name in names[:_ROW_VALUES])],
            [
                [
                    PurePath(samples.name(row)).name,
                    Label(samples.labels[row]),
                    Label(readings[row], "wrong"),
                    sureness[row],
                    *values[row],
                ]
                for row in rows
            ],
        )
    errors = counted(int((~evaluation.correct).sum()), "error")
    caption = f"{len(rows)} of {errors}, the most confident first. Wrong labels in the data tend to show here."
    return Panel("Misread samples", content, caption, "full")
