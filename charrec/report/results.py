"""This module builds the parts of a report on the test results: the headline, the accuracies and the errors."""

from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import PurePath
from typing import Any

import torch
from matplotlib.axes import Axes
from torch import Tensor

from charrec.errors import abridge
from charrec.inference.evaluation import TOP_K_METRICS, Evaluation
from charrec.report.charts import render_chart, set_percent_ticks
from charrec.report.diagnostics import evenly_spaced_indices
from charrec.report.elements import Card, Cell, ConfusionCount, Gallery, Label, Panel, Table, Tile, Width
from charrec.report.formatting import (
    display_name,
    format_count,
    format_file_size,
    format_number,
    format_percent,
    shorten,
)
from charrec.report.rasters import render_features
from charrec.runs.experiment import Run

# These limits keep the page small, however much data there is.
_MAX_FONTS = 20
_MAX_COVERAGE_POINTS = 200
_MAX_CONFUSED_PAIRS = 12
_MAX_ERROR_PICTURES = 48
_MAX_ERROR_ROWS = 16  # of tabular data
_MAX_ERROR_COLUMNS = 8
_MAX_MATRIX_CLASSES = 36  # enough for the digits and the capitals
_MAX_HALF_WIDTH_CLASSES = 14  # their confusion matrix fits in half the page


def headline_cards(run: Run) -> list[Card]:
    """Return the title, the value and the note of each card at the top of the page."""
    metrics = run.metrics

    errors = format_count(int((~run.evaluation.correct).sum()), "error")
    test_samples = format_count(metrics["samples"], "synthetic sample" if metrics["synthetic"] else "sample")
    cards = [("accuracy", format_percent(metrics["accuracy"]), f"{errors} in {test_samples}")]

    for key, k in TOP_K_METRICS.items():
        if key in metrics and metrics["classes"] > k:  # runs of earlier releases have none
            cards.append((f"top-{k} accuracy", format_percent(metrics[key]), f"the label is among {k} candidates"))

    for key in run.evaluation.checks:
        cards.append((display_name(key), format_percent(metrics[key]), "specific to this method"))

    if metrics["validation_accuracy"] is not None:
        validation_samples = format_count(metrics["validation_samples"], "held-out sample")
        cards.append(("validation accuracy", format_percent(metrics["validation_accuracy"]), validation_samples))

    noun = "synthetic training sample" if run.train.synthetic else "training sample"
    ranks = f", {metrics['ranks']} ranks" if metrics["ranks"] > 1 else ""
    return [
        *cards,
        ("classes", f"{metrics['classes']:,}", format_count(metrics["training_samples"], noun)),
        ("training", f"{metrics['training_seconds']:,.1f} s", f"on {metrics['device']}{ranks}"),
        ("model file", format_file_size(metrics["model_bytes"]), run.recognizer.model.name),
    ]


def find_caveats(run: Run) -> Iterator[str]:
    """Yield the warnings that a reader must see before quoting the run's accuracy."""
    metrics = run.metrics
    if metrics["synthetic"]:
        kind = "Partly synthetic" if "files" in metrics["by_font"] else "Synthetic"
        yield f"{kind} test data: glyphs drawn from fonts. Accuracy on scans may be quite different."

    unseen_labels = [shorten(label, 24) for label in metrics["unseen_labels"]]
    if unseen_labels:
        yield f"Test labels that training never saw count as errors: {abridge(unseen_labels)}"

    if metrics["rejected"]:
        yield f"Rejections count as errors: the model rejected {format_count(metrics['rejected'], 'test sample')}."

    for split, samples in (("training", run.train), ("test", run.evaluation.samples)):
        if samples.unreadable:
            files = format_count(len(samples.unreadable), f"unreadable {split} file")
            yield f"Left out {files}: {abridge(samples.unreadable, 3, '; ')}"


def accuracy_panels(run: Run) -> Iterator[Panel]:
    """Yield the panels of the accuracy by font, under noise and against coverage."""
    metrics = run.metrics
    # Two or four panels fill the page's rows at half its width, and three at a third.
    width: Width = "half" if bool(metrics["by_font"]) == bool(metrics["noise"]) else "third"

    fonts = sorted(metrics["by_font"].items(), key=lambda item: item[1]["accuracy"])
    if fonts:
        caption = f"The {_MAX_FONTS} least accurate of {len(fonts):,} fonts." if len(fonts) > _MAX_FONTS else ""
        yield Panel("By font", _accuracy_table("font", dict(fonts[:_MAX_FONTS]), run.evaluation), caption, width)

    if metrics["noise"]:
        noise = metrics["settings"]["noise"]
        levels = {"none": metrics} | {f"{100 * row['level']:g}%": row for row in metrics["noise"]}
        caption = f"Pixels are corrupted ({display_name(noise['kind'])}) after the {noise['after']} step."
        yield Panel("Under noise", _accuracy_table("pixels corrupted", levels, run.evaluation), caption, width)

    if metrics["rejected"] < metrics["samples"]:
        yield _coverage_panel(run.evaluation, width)
        yield _threshold_panel(metrics, width)


def coverage_curve(evaluation: Evaluation) -> tuple[Tensor, Tensor]:
    """Return the share of samples accepted `[K]` and the accuracy on those `[K]`, as the confidence threshold falls."""
    is_accepted = evaluation.predicted >= 0
    confidences, order = evaluation.confidences[is_accepted].sort(descending=True)

    # A threshold cannot separate samples of equal confidence.
    _, tie_counts = torch.unique_consecutive(confidences, return_counts=True)
    accepted_counts = tie_counts.cumsum(0)
    accepted_counts = accepted_counts[evenly_spaced_indices(len(accepted_counts), _MAX_COVERAGE_POINTS)]

    correct_counts = evaluation.correct[is_accepted][order].cumsum(0)[accepted_counts - 1]
    return accepted_counts / len(is_accepted), correct_counts / accepted_counts


def _accuracy_table(heading: str, subsets: Mapping[str, Mapping[str, Any]], evaluation: Evaluation) -> Table:
    """Return a table with the accuracies and the number of samples of each named subset of the test data."""
    keys = ["accuracy", *evaluation.checks]
    rows = [
        [shorten(name, 48), *(format_percent(metrics[key]) for key in keys), f"{metrics['samples']:,}"]
        for name, metrics in subsets.items()
    ]
    return Table([heading, *map(display_name, keys), "samples"], rows)


def _coverage_panel(evaluation: Evaluation, width: Width) -> Panel:
    coverage, accuracy = coverage_curve(evaluation)

    def draw(axes: Axes) -> None:
        # The line starts at zero coverage, since the most confident samples may all tie and leave a single point.
        axes.plot([0, *coverage.tolist()], [float(accuracy[0]), *accuracy.tolist()])
        axes.set(xlabel="samples accepted", xlim=(0, 1.01))
        set_percent_ticks(axes.xaxis)
        set_percent_ticks(axes.yaxis)

    title = "Accuracy against coverage"
    caption = "The accuracy on the accepted samples, as the least confident predictions are rejected."
    return Panel(title, render_chart(title, draw, width), caption, width)


def _threshold_panel(metrics: Mapping[str, Any], width: Width) -> Panel:
    rows = [
        [f"{row['min_confidence']:g}", format_percent(row["coverage"]), format_percent(row["accuracy"])]
        for row in metrics["coverage"]
    ]
    table = Table(["minimum confidence", "accepted", "accuracy"], rows) if rows else None
    caption = (
        f"Confidence was calibrated on {metrics['calibrated_on']}. On the test data it differs from accuracy by "
        f"{100 * metrics['calibration_error']:.1f} points on average."
    )
    return Panel("Choosing --min-confidence", table, caption, width)


def error_panels(run: Run) -> Iterator[Panel]:
    """Yield the panels of the most confused pairs, the confusion matrix and the misclassified samples."""
    evaluation = run.evaluation
    if evaluation.correct.all():
        yield Panel("No errors", None, "Every test sample was classified correctly.", "full")
        return

    classes = len({*evaluation.labels, *evaluation.samples.labels})
    width: Width = "half" if classes <= _MAX_HALF_WIDTH_CLASSES else "full"
    yield _confused_pairs_panel(run, width)

    if classes <= _MAX_MATRIX_CLASSES:
        caption = "Each row is a true label, and each column a predicted label."
        yield Panel("Confusion matrix", confusion_matrix(evaluation), caption, width)

    yield _misclassified_panel(evaluation)


def confusion_matrix(evaluation: Evaluation) -> Table:
    """Return the confusion matrix, with a row for each true label and, if there were any, a column for rejections."""
    true_labels = evaluation.samples.labels
    counts = Counter(zip(true_labels, evaluation.predicted_labels(), strict=True))
    totals = Counter(true_labels)

    columns: list[str | None] = list(evaluation.labels)
    if (evaluation.predicted < 0).any():
        columns.append(None)

    def cell(label: str, prediction: str | None) -> ConfusionCount:
        count = counts[label, prediction]
        return ConfusionCount(count, count / totals[label], is_correct=prediction == label)

    rows: list[list[Cell]] = [
        [Label(label), *(cell(label, prediction) for prediction in columns)]
        for label in [*evaluation.labels, *evaluation.unseen_labels()]
        if label in totals
    ]
    return Table(["", *map(Label, columns)], rows, "matrix")


def select_errors(evaluation: Evaluation, count: int) -> list[int]:
    """Return the rows of up to `count` misclassified samples, the most confident first.

    One sample of every confused pair of labels is selected before a second of any pair.
    """
    predictions = evaluation.predicted_labels()
    rows = (~evaluation.correct).nonzero()[:, 0]
    rows = rows[evaluation.confidences[rows].argsort(descending=True, stable=True)]

    pair_counts: Counter[tuple[str, str | None]] = Counter()
    rank_in_pair = {}
    for row in rows.tolist():
        pair = evaluation.samples.labels[row], predictions[row]
        pair_counts[pair] += 1
        rank_in_pair[row] = pair_counts[pair]

    selected_rows = set(sorted(rank_in_pair, key=rank_in_pair.__getitem__)[:count])
    return [row for row in rank_in_pair if row in selected_rows]


def _confused_pairs_panel(run: Run, width: Width) -> Panel:
    train = run.train
    has_pictures = train.columns is None
    totals = Counter(run.evaluation.samples.labels)

    tiles = []
    for label, prediction, count in run.metrics["confusions"][:_MAX_CONFUSED_PAIRS]:
        names = [name for name in (label, prediction) if has_pictures and name in train.labels]
        examples = [render_features(train.inputs[train.labels.index(name)], shorten(name, 24)) for name in names]
        tiles.append(Tile(examples, _error_title(label, prediction), f"{count:,} of {totals[label]:,}"))

    caption = "The true label, then the predicted label"
    caption += ", with a training sample of each." if has_pictures else "."
    return Panel("Most confused pairs", Gallery(tiles), caption, width)


def _misclassified_panel(evaluation: Evaluation) -> Panel:
    content: Gallery | Table
    if evaluation.samples.columns is None:
        rows = select_errors(evaluation, _MAX_ERROR_PICTURES)
        content = _error_gallery(evaluation, rows)
    else:
        rows = select_errors(evaluation, _MAX_ERROR_ROWS)
        content = _error_table(evaluation, rows, evaluation.samples.columns)

    errors = format_count(int((~evaluation.correct).sum()), "error")
    caption = f"{len(rows)} of {errors}, the most confident first. Wrong labels in the data tend to show here."
    return Panel("Misclassified samples", content, caption, "full")


def _error_gallery(evaluation: Evaluation, rows: list[int]) -> Gallery:
    """Return a gallery of the misclassified pictures `rows`."""
    samples = evaluation.samples
    predictions = evaluation.predicted_labels()

    tiles = []
    for row in rows:
        picture = render_features(samples.inputs[row], "a misclassified sample")
        title = _error_title(samples.labels[row], predictions[row])
        note = "" if predictions[row] is None else f"{evaluation.confidences[row]:.0%} confidence"
        tiles.append(Tile([picture], title, note, samples.name(row)))
    return Gallery(tiles)


def _error_table(evaluation: Evaluation, rows: list[int], feature_count: int) -> Table:
    """Return a table of the misclassified `rows` of tabular data, with their first few features."""
    samples = evaluation.samples
    predictions = evaluation.predicted_labels()

    cells: list[list[Cell]] = []
    for row in rows:
        labels = Label(samples.labels[row]), Label(predictions[row], "wrong")
        confidence = "" if predictions[row] is None else f"{evaluation.confidences[row]:.0%}"
        values = map(format_number, samples.inputs[row, :_MAX_ERROR_COLUMNS].tolist())
        cells.append([PurePath(samples.name(row)).name, *labels, confidence, *values])

    feature_names = samples.headings or [f"feature {index + 1}" for index in range(feature_count)]
    feature_headings = [shorten(name, 16) for name in feature_names[:_MAX_ERROR_COLUMNS]]
    return Table(["row", "label", "predicted", "confidence", *feature_headings], cells)


def _error_title(label: str, prediction: str | None) -> list[Cell]:
    return [Label(label), "→", Label(prediction, "wrong")]
