"""This module shows how each of CSIM's segments votes. A segment is a column or a row of the features."""

from collections.abc import Iterator

import torch
from matplotlib.axes import Axes
from torch import Tensor

from charrec.models.csim import CSIM
from charrec.report.charts import BLUE, GRAY, ORANGE, render_chart, set_integer_ticks, set_percent_ticks
from charrec.report.diagnostics import evenly_spaced_indices, feature_chunks, sample_test_rows, trace_features
from charrec.report.elements import Cell, Label, Panel, Table
from charrec.report.formatting import format_count
from charrec.report.rasters import render_features
from charrec.report.results import select_errors
from charrec.runs.experiment import Run

_MAX_EXAMPLES = 3  # of correct predictions, and as many of errors
_MAX_TABLE_SEGMENTS = 12
_MAX_CHART_SEGMENTS = 64
_VOTE_COLORS = {"right": BLUE, "wrong": ORANGE, "no vote": GRAY}  # in the order of `vote_shares`


def panels(run: Run, model: CSIM) -> Iterator[Panel]:
    """Yield a chart of how often each segment votes correctly, and a table of the votes on a few samples."""
    is_vector = len(run.recognizer.signals[-1].shape) <= 1
    segment_name = "segment" if is_vector else model.direction.removesuffix("s")
    rows = sample_test_rows(run)
    yield _vote_shares_panel(run, model, rows, segment_name)

    correct_rows = rows[run.evaluation.correct[rows]][:_MAX_EXAMPLES].tolist()
    example_rows = torch.tensor([*correct_rows, *select_errors(run.evaluation, _MAX_EXAMPLES)])
    caption = f"Each {segment_name}'s vote on a few test samples. A dot means no vote."
    yield Panel("Example votes", _votes_table(run, model, example_rows), caption)


def vote_shares(run: Run, model: CSIM, rows: Tensor) -> Tensor:
    """Return each segment's shares of right, wrong and missing votes on the test samples `rows`, as `[3, segments]`."""
    votes = torch.cat([model.segment_votes(features) for features in feature_chunks(run, rows)]).cpu()
    has_vote = votes >= 0
    is_correct = votes == run.evaluation.targets[rows, None]
    return torch.stack([has_vote & is_correct, has_vote & ~is_correct, ~has_vote]).float().mean(1)


def _vote_shares_panel(run: Run, model: CSIM, rows: Tensor, segment_name: str) -> Panel:
    segments = evenly_spaced_indices(model.strips.count, _MAX_CHART_SEGMENTS)
    shares = vote_shares(run, model, rows)[:, segments]

    def draw(axes: Axes) -> None:
        bottoms = shares.cumsum(0) - shares
        width = 0.75 * model.strips.count / len(segments)
        for share, bottom, (name, color) in zip(shares, bottoms, _VOTE_COLORS.items(), strict=True):
            axes.bar((segments + 1).numpy(), share.numpy(), width, bottom.numpy(), color=color, label=name)

        axes.set(xlabel=segment_name, ylim=(0, 1), xlim=(1 - width * 0.7, model.strips.count + width * 0.7))
        set_integer_ticks(axes.xaxis)
        set_percent_ticks(axes.yaxis)

    title = f"Votes by {segment_name}"
    caption = f"How each {segment_name} votes by itself, over {format_count(len(rows), 'test sample')}."
    if model.vote == "sum":
        caption += " This model adds up their scores instead of counting votes."
    return Panel(title, render_chart(title, draw), caption)


def _votes_table(run: Run, model: CSIM, rows: Tensor) -> Table:
    """Return a table of the test samples `rows`, each with its label, its segments' votes and the prediction."""
    evaluation = run.evaluation
    segments = evenly_spaced_indices(model.strips.count, _MAX_TABLE_SEGMENTS)

    trace = trace_features(run, rows)
    glyphs = next((features for features in reversed(trace) if features.ndim == 3), trace[-1])
    all_votes = model.segment_votes(trace[-1]).cpu()

    def vote_label(vote: int, row: int) -> Label:
        text = evaluation.labels[vote] if vote >= 0 else None
        return Label(text, "right" if vote == evaluation.targets[row] else "wrong")

    cells: list[list[Cell]] = [
        [
            render_features(glyph, "a test sample", 40),
            Label(evaluation.samples.labels[row]),
            *(vote_label(vote, row) if vote >= 0 else "·" for vote in votes[segments].tolist()),
            vote_label(int(evaluation.predicted[row]), row),
        ]
        for row, glyph, votes in zip(rows.tolist(), glyphs, all_votes, strict=True)
    ]
    return Table(["", "label", *map(str, (segments + 1).tolist()), "predicted"], cells)
