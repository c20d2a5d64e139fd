"""This module draws a benchmark's charts of accuracy against time, and builds its HTML page."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import product
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, FuncFormatter, LogLocator, NullLocator
from matplotlib.transforms import Bbox

from charrec.report.charts import COLORS, FigureFormat, render_chart
from charrec.report.elements import Panel, Table, render_body, render_page
from charrec.report.formatting import display_name, format_number, shorten
from charrec.report.sweep.figures import PAGE_WIDTH, render_figure
from charrec.report.sweep.jobs import OWN_SECONDS
from charrec.report.sweep.ranking import Ranking, accuracy_interval, format_measurement
from charrec.report.sweep.summary import Row
from charrec.report.sweep.table_formats import Column

# Each of these metrics is the horizontal axis of one chart.
_AXIS_LABELS = {
    OWN_SECONDS: "seconds to train the method itself",
    "pictures_per_second": "pictures a second, in batches",
}
_ERROR_TICKS = (1, 0.5, 0.2, 0.1, 0.05, 0.02, 0.01, 0.005, 0.002, 0.001, 0.0005, 0.0002, 0.0001)

_LABEL_SIZE = 7  # points
_LETTER_WIDTH = 0.6  # as a share of the label's size
_MARKER_CLEARANCE = 4  # points around a marker's centre that labels keep clear
_LABEL_LINE_OFFSETS = (0, 1, -1, 2, -2, 3, -3)  # lines by which a label may move up, in order of preference

_TABLE_CAPTION = (
    "The interval is that of the test accuracy. Batch is the throughput of predict, one is its latency for a single "
    "picture, and peak is the maximum memory of the job's process."
)
_CHART_CAPTION = "Higher is better. Each step up about halves the errors, and the bars are 95% intervals."


def benchmark_page(rankings: Sequence[Ranking], source: str, caveats: Sequence[str]) -> str:
    """Return the HTML page of a benchmark. `source` names the folders that it was read from."""
    charts = []
    for metric, label in _AXIS_LABELS.items():
        picture = render_chart(label, partial(draw_tradeoff, rankings, metric), aspect=0.8)
        charts.append(Panel(f"Against {label}", picture, _CHART_CAPTION))

    sections = {
        "Ranking": [panel for ranking in rankings for panel in _ranking_panels(ranking)],
        "Accuracy": charts,
        "Time": [_time_panel(ranking) for ranking in rankings],
    }
    footer = "The metrics of each job are also in the CSV files beside this page."
    return render_page("Benchmark", render_body("Benchmark", f"From {source}.", [], caveats, sections, footer))


def tradeoff_figure(rankings: Sequence[Ranking], file_format: FigureFormat) -> bytes:
    """Return a file, a page wide, with the charts of accuracy against the own training time and the throughput."""

    def draw() -> Figure:
        # The margins are fixed, since the labels are placed before a layout engine would run.
        figure = Figure(figsize=(PAGE_WIDTH, 3.8))
        margins = {"left": 0.085, "right": 0.97, "bottom": 0.11, "top": 0.92, "wspace": 0.04}
        both_axes = figure.subplots(1, len(_AXIS_LABELS), gridspec_kw=margins)
        for axes, metric in zip(both_axes, _AXIS_LABELS, strict=True):
            draw_tradeoff(rankings, metric, axes)
            axes.label_outer()

        if len(rankings) > 1:
            figure.legend(*axes.get_legend_handles_labels(), loc="upper right", ncols=len(rankings))
        return figure

    return render_figure(draw, file_format, [text for each in rankings for text in (each.location, *each.names)])


def draw_tradeoff(rankings: Sequence[Ranking], metric: str, axes: Axes) -> None:
    """Plot each row's test accuracy and its interval against `metric`, with a colour for each ranking.

    The vertical axis is the error rate, logarithmic and inverted, so 99% and 99.5% are as far apart as 80% and 90%.
    """
    labels = []
    for index, ranking in enumerate(rankings):
        xs = [row.mean(metric) or math.nan for row in ranking.rows]
        errors = [_error_rate(row, row.mean("accuracy") or 0) for row in ranking.rows]
        intervals = [[_error_rate(row, bound) for bound in accuracy_interval(row)] for row in ranking.rows]
        max_errors, min_errors = zip(*intervals, strict=True)

        color = COLORS[index % len(COLORS)]
        axes.vlines(xs, max_errors, min_errors, color=color, linewidth=1, alpha=0.3)
        axes.plot(xs, errors, "o", color=color, markersize=5, label=shorten(ranking.location, 32) or None)
        labels += [(name, x, y, color) for name, x, y in zip(ranking.names, xs, errors, strict=True)]

    is_synthetic = any(outcome.synthetic for ranking in rankings for row in ranking.rows for outcome in row.outcomes)
    ylabel = "synthetic test accuracy" if is_synthetic else "test accuracy"
    axes.set(xscale="log", yscale="log", xlabel=_AXIS_LABELS[metric], ylabel=ylabel)
    axes.margins(0.2, 0.08)
    axes.invert_yaxis()

    _set_ticks(axes)
    _label_points(axes, labels)


def _ranking_panels(ranking: Ranking) -> Iterator[Panel]:
    caption = " ".join([_TABLE_CAPTION, *ranking.notes])
    yield Panel(ranking.location or "All methods", _ranking_table(ranking, ranking.columns), caption, "full")

    if ranking.accelerator_columns:
        title = f"{ranking.location or 'The accelerator'} against the CPU"
        yield Panel(title, _ranking_table(ranking, ranking.accelerator_columns), "", "full")


def _ranking_table(ranking: Ranking, columns: Sequence[Column]) -> Table:
    headings = ["", *(f"{column.heading}\n{column.unit}" for column in columns)]
    return Table(headings, list(zip(ranking.names, *(column.cells for column in columns), strict=True)))


def _time_panel(ranking: Ranking) -> Panel:
    phases = ("reading", "training", "testing")
    rows = [
        [name, *(format_measurement(row.mean(f"{phase}_seconds") or 0) for phase in phases), _format_stage_times(row)]
        for name, row in zip(ranking.names, ranking.rows, strict=True)
    ]
    table = Table(["", *phases, "training by stage"], rows, "text")
    caption = "In seconds. The first job to need the data decodes it, and the others read it from the cache."
    return Panel(ranking.location or "All methods", table, caption, "full")


def _format_stage_times(row: Row) -> str:
    keys = dict.fromkeys(key for outcome in row.outcomes for key in outcome.details if key.startswith("stage_"))

    times = []
    for key in keys:
        stage = key.removeprefix("stage_").removesuffix("_seconds")
        times.append(f"{display_name(stage)} {format_measurement(row.mean(key) or 0)}")
    return ", ".join(times)


def _error_rate(row: Row, accuracy: float) -> float:
    """Return `1 - accuracy`, but at least the rate of half an error, since a logarithmic axis cannot show zero."""
    return max(1 - accuracy, 0.5 / (row.mean("samples") or 1e4))


def _set_ticks(axes: Axes) -> None:
    """Put ticks on both logarithmic axes, and label the error rates as accuracies."""
    low, high = axes.get_xlim()
    multiples: Sequence[int]
    if high > 1000 * low:
        multiples = (1,)
    elif high > 5 * low:
        multiples = (1, 2, 5)
    else:
        multiples = range(1, 10)
    axes.xaxis.set_major_locator(LogLocator(subs=multiples))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: format_number(value)))

    max_error, min_error = axes.get_ylim()
    axes.set_ylim(max(max_error, 1.6 * min_error), min(min_error, max_error / 1.6))  # wide enough to hold a tick
    axes.yaxis.set_major_locator(FixedLocator(_ERROR_TICKS))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda error, _: f"{100 * (1 - error):.4g}%"))

    for axis in (axes.xaxis, axes.yaxis):
        axis.set_minor_locator(NullLocator())


def _label_points(axes: Axes, labels: Sequence[tuple[str, float, float, Any]]) -> None:
    """Write each `(name, x, y, color)` at the nearest position beside its point that is inside the axes and free."""
    points_per_pixel = 72 / axes.figure.dpi
    frame = Bbox(axes.bbox.get_points() * points_per_pixel)
    centers = [axes.transData.transform((x, y)) * points_per_pixel for _, x, y, _ in labels]
    obstacles = [Bbox([center - _MARKER_CLEARANCE, center + _MARKER_CLEARANCE]) for center in centers]

    def penalty(box: Bbox) -> int:
        """Count the obstacles that `box` overlaps, and those of its two corners that lie outside the axes."""
        return box.count_overlaps(obstacles) + 2 - frame.count_contains(box.get_points())

    for (name, x, y, color), (center_x, center_y) in zip(labels, centers, strict=True):
        text = shorten(name, 32)
        width = len(text) * _LABEL_SIZE * _LETTER_WIDTH
        x_offsets = (_MARKER_CLEARANCE + 1, -_MARKER_CLEARANCE - 1 - width)
        candidates = [
            Bbox.from_bounds(center_x + x_offset, center_y + (1.2 * lines - 0.5) * _LABEL_SIZE, width, _LABEL_SIZE)
            for lines, x_offset in product(_LABEL_LINE_OFFSETS, x_offsets)
        ]
        box = min(candidates, key=penalty)
        obstacles.append(box)

        is_on_right = box.x0 > center_x
        dx = (box.x0 if is_on_right else box.x1) - center_x
        dy = box.y0 + _LABEL_SIZE / 2 - center_y
        style: dict[str, Any] = {"ha": "left" if is_on_right else "right", "va": "center", "size": _LABEL_SIZE}
        if abs(dy) > _LABEL_SIZE / 2:  # a label that is not level with its point could be taken for another's
            style["arrowprops"] = {"arrowstyle": "-", "color": color, "linewidth": 0.6}
            style["arrowprops"] |= {"relpos": (not is_on_right, 0.5), "patchA": None, "shrinkA": 0, "shrinkB": 0}
        axes.annotate(text, (x, y), (dx, dy), textcoords="offset points", color=color, **style)
