"""A benchmark's accuracy against time."""

import io
import math
from collections.abc import Sequence
from itertools import product
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, FuncFormatter, LogLocator, NullLocator
from matplotlib.transforms import Bbox

from charrec.report.charts import COLORS, house_style
from charrec.report.sweep.ranking import Ranking, interval
from charrec.report.sweep.summary import Row
from charrec.report.wording import number, shorten

# Each figure for the horizontal axis, and its label.
COSTS = {"training_seconds": "seconds to train", "pictures_per_second": "pictures a second, in batches"}

_ERRORS = (1, 0.5, 0.2, 0.1, 0.05, 0.02, 0.01, 0.005, 0.002, 0.001, 0.0005, 0.0002, 0.0001)  # marked on the axis
_LABEL_SIZE, _LETTER_WIDTH = 8, 0.6  # in points, and as a share of that
_MARKER = 4  # points from its centre that a label keeps clear
_LIFTS = (0, 1, -1, 2, -2, 3, -3)  # lines by which a label may move up, in order of preference


def tradeoff_png(rankings: Sequence[Ranking]) -> bytes:
    file = io.BytesIO()
    with house_style():
        figure = Figure(figsize=(11.4, 4.6))
        margins = {"left": 0.07, "right": 0.98, "bottom": 0.11, "top": 0.92, "wspace": 0.18}
        for axes, cost in zip(figure.subplots(1, len(COSTS), gridspec_kw=margins), COSTS, strict=True):
            draw_tradeoff(rankings, cost, axes)
        if len(rankings) > 1:
            figure.legend(*axes.get_legend_handles_labels(), loc="upper right", ncols=len(rankings))
        figure.savefig(file, format="png", dpi=110, metadata={"Software": "charrec"})
    return file.getvalue()


def draw_tradeoff(rankings: Sequence[Ranking], cost: str, axes: Axes) -> None:
    """The error is on a logarithmic axis, upside down, so that 99% and 99.5% are as far apart as 80% and 90%."""
    labels = []
    for place, ranking in enumerate(rankings):
        costs = [row.mean(cost) or math.nan for row in ranking.rows]
        errors = [_error(row, row.mean("accuracy") or 0) for row in ranking.rows]
        lows, highs = zip(*([_error(row, end) for end in interval(row)] for row in ranking.rows), strict=True)

        color = COLORS[place % len(COLORS)]
        axes.vlines(costs, lows, highs, color=color, linewidth=1, alpha=0.3)
        axes.plot(costs, errors, "o", color=color, markersize=5, label=shorten(ranking.place, 32) or None)
        labels += [(name, x, y, color) for name, x, y in zip(ranking.names, costs, errors, strict=True)]

    synthetic = any(outcome.synthetic for each in rankings for row in each.rows for outcome in row.outcomes)
    axes.set(xscale="log", yscale="log", xlabel=COSTS[cost], ylabel=f"{'synthetic ' * synthetic}test accuracy")
    axes.margins(0.2, 0.08)
    axes.invert_yaxis()
    _mark_axes(axes)
    _label_points(axes, labels)


def _error(row: Row, accuracy: float) -> float:
    """No error at all is drawn as half of one."""
    return max(1 - accuracy, 0.5 / (row.mean("samples") or 1e4))


def _mark_axes(axes: Axes) -> None:
    low, high = axes.get_xlim()
    steps = (1,) if high > 1000 * low else (1, 2, 5) if high > 5 * low else range(1, 10)
    axes.xaxis.set_major_locator(LogLocator(subs=steps))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: number(value)))

    worst, best = axes.get_ylim()
    axes.set_ylim(max(worst, 1.6 * best), min(best, worst / 1.6))  # wide enough to hold a mark
    axes.yaxis.set_major_locator(FixedLocator(_ERRORS))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda error, _: f"{100 * (1 - error):.4g}%"))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_minor_locator(NullLocator())


def _label_points(axes: Axes, labels: Sequence[tuple[str, float, float, Any]]) -> None:
    """Each label takes the nearest place beside its point that is inside the axes and covers nothing."""
    to_points = 72 / axes.figure.dpi
    frame = Bbox(axes.bbox.get_points() * to_points)
    centres = [axes.transData.transform((x, y)) * to_points for _, x, y, _ in labels]
    taken = [Bbox([centre - _MARKER, centre + _MARKER]) for centre in centres]

    for (name, x, y, color), (across, up) in zip(labels, centres, strict=True):
        text = shorten(name, 32)
        width = len(text) * _LABEL_SIZE * _LETTER_WIDTH
        boxes = [
            Bbox.from_bounds(across + start, up + (1.2 * lift - 0.5) * _LABEL_SIZE, width, _LABEL_SIZE)
            for lift, start in product(_LIFTS, (_MARKER + 1, -_MARKER - 1 - width))
        ]
        box = min(boxes, key=lambda box: box.count_overlaps(taken) + 2 - frame.count_contains(box.get_points()))
        taken.append(box)

        is_after, rise = box.x0 > across, box.y0 + _LABEL_SIZE / 2 - up
        offset = ((box.x0 if is_after else box.x1) - across, rise)
        style: dict[str, Any] = {"ha": "left" if is_after else "right", "va": "center", "size": _LABEL_SIZE}
        if abs(rise) > _LABEL_SIZE / 2:  # not level with its point, so it could be taken for another's
            style["arrowprops"] = {"arrowstyle": "-", "color": color, "linewidth": 0.6}
            style["arrowprops"] |= {"relpos": (not is_after, 0.5), "patchA": None, "shrinkA": 0, "shrinkB": 0}
        axes.annotate(text, (x, y), offset, textcoords="offset points", color=color, **style)
