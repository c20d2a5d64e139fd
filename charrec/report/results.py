"""The report's figures: the headline, and accuracy by font, under noise and against coverage."""

from collections.abc import Iterator, Mapping
from typing import Any

import torch
from matplotlib.axes import Axes
from torch import Tensor

from charrec.errors import abridge
from charrec.inference.evaluation import Evaluation
from charrec.report.charts import chart, percent_along
from charrec.report.parts import Panel, Table, Width
from charrec.report.sampling import spread
from charrec.report.wording import counted, file_size, percent, shorten, words
from charrec.training.experiment import Run

_FONTS = 20
_COVERAGE_POINTS = 200


def headline(run: Run) -> list[tuple[str, str, str]]:
    """`(name, figure, note)` for each card at the top of the page."""
    metrics = run.metrics
    errors = int((~run.evaluation.correct).sum())
    kind = "synthetic sample" if metrics["synthetic"] else "sample"
    ranks = f", {metrics['ranks']} ranks" if metrics["ranks"] > 1 else ""
    trained_on = counted(metrics["training_samples"], f"{'synthetic ' * run.train.synthetic}training sample")
    validation, held_out = metrics["validation_accuracy"], counted(metrics["validation_samples"], "held-out sample")
    return [
        (
            "accuracy",
            percent(metrics["accuracy"]),
            f"{counted(errors, 'error')} in {counted(metrics['samples'], kind)}",
        ),
        *((words(name), percent(metrics[name]), "specific to this method") for name in run.evaluation.checks),
        *([("validation accuracy", percent(validation), held_out)] if validation is not None else []),
        ("classes", f"{metrics['classes']:,}", trained_on),
        ("training", f"{metrics['training_seconds']:,.1f} s", f"on {metrics['device']}{ranks}"),
        ("model file", file_size(metrics["model_bytes"]), run.recognizer.model.name),
    ]


def caveats(run: Run) -> Iterator[str]:
    """What a reader must know before quoting the accuracy."""
    metrics = run.metrics
    if metrics["synthetic"]:
        kind = "Partly synthetic" if "files" in metrics["by_font"] else "Synthetic"
        yield f"{kind} test data: glyphs drawn from fonts. Accuracy on scans may be quite different."
    if unseen := [shorten(label, 24) for label in metrics["unseen_labels"]]:
        yield f"Test labels that training never saw count as errors: {abridge(unseen)}"
    if metrics["rejected"]:
        yield f"Rejections count as errors: {counted(metrics['rejected'], 'test sample')} got no answer."
    for part, samples in (("training", run.train), ("test", run.evaluation.samples)):
        if samples.unreadable:
            files = counted(len(samples.unreadable), f"unreadable {part} file")
            yield f"Left out {files}: {abridge(samples.unreadable, 3, '; ')}"


def panels(run: Run) -> Iterator[Panel]:
    metrics, evaluation = run.metrics, run.evaluation
    width: Width = "half" if bool(metrics["by_font"]) == bool(metrics["noise"]) else "third"  # so that rows are full
    if fonts := sorted(metrics["by_font"].items(), key=lambda item: item[1]["accuracy"]):
        caption = f"The {_FONTS} hardest of {len(fonts):,}." if len(fonts) > _FONTS else ""
        yield Panel("By font", _rates("font", dict(fonts[:_FONTS]), evaluation), caption, width)
    if metrics["noise"]:
        noise = metrics["settings"]["noise"]
        levels = {"none": metrics} | {f"{100 * row['level']:g}%": row for row in metrics["noise"]}
        caption = f"Pixels are corrupted ({words(noise['kind'])}) after the {noise['after']} step."
        yield Panel("Under noise", _rates("pixels corrupted", levels, evaluation), caption, width)
    if metrics["rejected"] < metrics["samples"]:
        yield from _confidence(run, width)


def coverage_curve(evaluation: Evaluation) -> tuple[Tensor, Tensor]:
    """The share of samples answered, and the accuracy on those, as the least confidence accepted falls."""
    answered = evaluation.predicted >= 0
    confidences, order = evaluation.confidences[answered].sort(descending=True)
    # A threshold cannot part samples of equal confidence.
    kept = torch.unique_consecutive(confidences, return_counts=True)[1].cumsum(0)
    kept = kept[spread(len(kept), _COVERAGE_POINTS)]
    return kept / len(answered), evaluation.correct[answered][order].cumsum(0)[kept - 1] / kept


def _rates(heading: str, rows: Mapping[str, Mapping[str, Any]], evaluation: Evaluation) -> Table:
    keys = ["accuracy", *evaluation.checks]
    cells = [
        [shorten(name, 48), *(percent(rates[key]) for key in keys), f"{rates['samples']:,}"]
        for name, rates in rows.items()
    ]
    return Table([heading, *map(words, keys), "samples"], cells)


def _confidence(run: Run, width: Width) -> Iterator[Panel]:
    metrics = run.metrics
    coverage, accuracy = coverage_curve(run.evaluation)

    def draw(axes: Axes) -> None:
        # The surest samples may all tie, which would leave a single point: the line reaches back from it.
        axes.plot([0, *coverage.tolist()], [float(accuracy[0]), *accuracy.tolist()])
        axes.set(xlabel="samples answered", xlim=(0, 1.01))
        percent_along(axes.xaxis)
        percent_along(axes.yaxis)

    title = "Accuracy against coverage"
    picture = chart(title, draw, width)
    yield Panel(title, picture, "The accuracy that remains as the least confident answers are rejected.", width)
    rows = [
        [f"{row['min_confidence']:g}", percent(row["coverage"]), percent(row["accuracy"])]
        for row in metrics["coverage"]
    ]
    yield Panel(
        "Choosing --min-confidence",
        Table(["minimum confidence", "answered", "accuracy"], rows) if rows else None,
        f"Confidence was calibrated on {metrics['calibrated_on']}. On the test data it differs from accuracy by "
        f"{100 * metrics['calibration_error']:.1f} points on average.",
        width,
    )
