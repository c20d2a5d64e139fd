"""The votes of each column, or row."""

from collections.abc import Iterator

import torch
from matplotlib.axes import Axes
from torch import Tensor

from charrec.models.csim import CSIM
from charrec.report.charts import BLUE, GREY, ORANGE, chart, count_along, percent_along
from charrec.report.mistakes import telling_errors
from charrec.report.parts import Cell, Label, Panel, Table
from charrec.report.rasters import depict
from charrec.report.sampling import measured_rows, model_inputs, spread, traced
from charrec.report.wording import counted
from charrec.training.experiment import Run

_EXAMPLES = 3  # read rightly, and as many misread
_SEGMENTS, _BARS = 12, 64  # shown in the table, and in the chart


def panels(run: Run, model: CSIM) -> Iterator[Panel]:
    segment = model.direction[:-1] if len(run.recognizer.signals[-1].shape) > 1 else "segment"
    rows = measured_rows(run)
    shares, shown = vote_shares(run, model, rows), spread(model.strips.count, _BARS)

    def draw(axes: Axes) -> None:
        tops = shares[:, shown].cumsum(0)
        width = 0.75 * model.strips.count / len(shown)
        for share, top, name, color in zip(
            shares[:, shown], tops, ("right", "wrong", "no vote"), (BLUE, ORANGE, GREY), strict=True
        ):
            axes.bar((shown + 1).numpy(), share.numpy(), width, (top - share).numpy(), color=color, label=name)
        axes.set(xlabel=segment, ylim=(0, 1), xlim=(1 - width * 0.7, model.strips.count + width * 0.7))
        count_along(axes.xaxis)
        percent_along(axes.yaxis)

    title = f"Votes by {segment}"
    caption = f"How each {segment} votes by itself, over {counted(len(rows), 'test sample')}."
    if model.vote == "sum":
        caption += " This model adds up their scores instead of counting votes."
    yield Panel(title, chart(title, draw), caption)
    right = rows[run.evaluation.correct[rows]][:_EXAMPLES].tolist()
    examples = torch.tensor([*right, *telling_errors(run.evaluation, _EXAMPLES)])
    caption = f"Each {segment}'s vote on a few test samples. A dot means no vote."
    yield Panel("Example votes", _ballots(run, model, examples), caption)


def vote_shares(run: Run, model: CSIM, rows: Tensor) -> Tensor:
    """`[3, segments]`: the shares of the test samples `rows` on which each votes rightly, wrongly and not at all."""
    votes = torch.cat([model.segment_votes(features) for features in model_inputs(run, rows)]).cpu()
    cast, agrees = votes >= 0, votes == run.evaluation.targets[rows, None]
    return torch.stack([cast & agrees, cast & ~agrees, ~cast]).float().mean(1)


def _ballots(run: Run, model: CSIM, rows: Tensor) -> Table:
    evaluation, shown = run.evaluation, spread(model.strips.count, _SEGMENTS)
    signals = traced(run, rows)
    glyphs = next((signal for signal in reversed(signals) if signal.ndim == 3), signals[-1])

    def marked(vote: int, row: int) -> Label:
        return Label(
            evaluation.labels[vote] if vote >= 0 else None, "right" if vote == evaluation.targets[row] else "wrong"
        )

    cells: list[list[Cell]] = [
        [
            depict(glyph, "a test sample", 40),
            Label(evaluation.samples.labels[row]),
            *(marked(vote, row) if vote >= 0 else "·" for vote in votes[shown].tolist()),
            marked(int(evaluation.predicted[row]), row),
        ]
        for row, glyph, votes in zip(rows.tolist(), glyphs, model.segment_votes(signals[-1]).cpu(), strict=True)
    ]
    return Table(["", "label", *map(str, (shown + 1).tolist()), "read as"], cells)
