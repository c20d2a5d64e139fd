"""This module plots a sweep's summary: each metric against the swept setting, and the learning curves."""

import io
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import matplotlib
import pylopdf_fonts_ko
import pylopdf_fonts_zh_cn
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.font_manager import FontProperties, fontManager
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, NullLocator

from charrec.core.ownership import PNG_SIGNATURE
from charrec.report.charts import COLORS, chart_style, plot_curve, set_percent_ticks
from charrec.report.formatting import display_name, escape_controls, format_number, is_accuracy, shorten
from charrec.report.history import learning_curves
from charrec.report.sweep.jobs import NOISE_INFIX
from charrec.report.sweep.summary import Aggregate, Row, Summary, aggregate_values

Plot = Callable[[Axes], None]

_GRID_COLUMNS = 3
_MAX_PLOTS = 9  # in each section of the picture
_PLOT_WIDTH, _PLOT_HEIGHT = 4.2, 3.0  # inches
_MAX_LEGEND_ENTRIES = 24
_LEGEND_LINE_LENGTH = 150  # characters
_MAX_VALUE_TICKS = 10  # a numeric setting with more values does not get a tick for each
_MAX_TICK_CHARACTERS = 44  # along one axis; longer labels are rotated so that they do not overlap
_MIN_LOG_SCALE_RATIO = 30  # of a setting's largest value to its smallest, for a logarithmic axis


@dataclass(frozen=True)
class _Section:
    """A `_Section` is a grid of plots with one title and one legend."""

    title: str
    plots: Sequence[Plot]
    legend_names: list[str]

    @property
    def grid_rows(self) -> int:
        return math.ceil(min(len(self.plots), _MAX_PLOTS) / _GRID_COLUMNS)


def summary_png(summary: Summary) -> bytes:
    """Return a PNG file with each metric against the swept setting, above the noise curves and learning curves."""
    rows = [row for row in summary.rows if row.outcomes]
    row_names = [_legend_name(row.settings) for row in rows]

    sections = [_metrics_section(summary, rows)]
    curve_plots = _curve_plots(rows)
    if curve_plots:
        sections.append(_Section("Curves", curve_plots, row_names))
    heights = [_PLOT_HEIGHT * section.grid_rows + 0.8 for section in sections]

    file = io.BytesIO()
    with chart_style(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a script that no packaged font has is drawn as boxes
        if not all(name.isascii() for name in row_names):
            _add_cjk_fallback_fonts()

        figure = Figure(figsize=(_GRID_COLUMNS * _PLOT_WIDTH, sum(heights)), layout="constrained")
        subfigures = figure.subfigures(len(sections), squeeze=False, height_ratios=heights)[:, 0]
        for subfigure, section in zip(subfigures, sections, strict=True):
            _draw_section(subfigure, section)
        figure.savefig(file, format="png", dpi=110, metadata=PNG_SIGNATURE)
    return file.getvalue()


def x_axis_key(summary: Summary) -> str:
    """Return the setting for the horizontal axis: a numeric one if there is any, and the one with the most values."""

    def priority(key: str) -> tuple[bool, int]:
        values = {row.settings[key] for row in summary.rows}
        return all(map(_is_number, values)), len(values)

    return max(summary.keys, key=priority, default="")


def _metrics_section(summary: Summary, rows: list[Row]) -> _Section:
    """Return a plot of each metric against the swept setting, with a series for each combination of the others."""
    x_key = x_axis_key(summary)
    positions = _x_positions([row.settings.get(x_key, "") for row in rows])

    series: dict[str, list[Row]] = {}
    for row in rows:
        other_settings = {key: value for key, value in row.settings.items() if key != x_key}
        series.setdefault(_legend_name(other_settings), []).append(row)

    # Noise has its own plot among the curves, so its metrics come last. A metric that most rows lack compares nothing.
    metrics = sorted(summary.metric_names, key=lambda metric: NOISE_INFIX in metric)
    metrics = [metric for metric in metrics if 2 * sum(bool(row.values(metric)) for row in rows) >= len(rows)]
    plots = [partial(_plot_metric, metric, x_key, series, positions) for metric in metrics]

    title = "Mean and range over seeds"
    if any(outcome.synthetic for row in rows for outcome in row.outcomes):
        is_all_synthetic = all(row.test_data == "synthetic" for row in rows)
        title += ", on synthetic test data" if is_all_synthetic else ", on partly synthetic test data"
    return _Section(title, plots, list(series))


def _curve_plots(rows: list[Row]) -> list[Plot]:
    """Return a plot of the accuracy under noise if any job measured it, and one for each kind of learning curve."""
    outcomes = [outcome for row in rows for outcome in row.outcomes]
    plots: list[Plot] = []
    if any(outcome.noise for outcome in outcomes):
        plots.append(partial(_plot_noise, rows))

    stage_metrics = dict.fromkeys(
        (stage, metric)
        for outcome in outcomes
        for stage, curves in outcome.stages.items()
        for metric in learning_curves(curves)
    )
    plots += [partial(_plot_learning_curves, stage, metric, rows) for stage, metric in stage_metrics]
    return plots


def _add_cjk_fallback_fonts() -> None:
    paths = [str(package.sans_path()) for package in (pylopdf_fonts_zh_cn, pylopdf_fonts_ko)]
    for path in paths:
        fontManager.addfont(path)
    matplotlib.rcParams["font.family"] = ["DejaVu Sans", *(FontProperties(fname=path).get_name() for path in paths)]


def _draw_section(subfigure: SubFigure, section: _Section) -> None:
    subfigure.suptitle(section.title, x=0.005, ha="left", weight="bold", size=12, family="DejaVu Sans")
    grid = subfigure.add_gridspec(section.grid_rows, _GRID_COLUMNS)
    for index, plot in enumerate(section.plots[:_MAX_PLOTS]):
        plot(subfigure.add_subplot(grid[index]))

    names = section.legend_names
    if len(names) > 1:
        indices = range(0, len(names), math.ceil(len(names) / _MAX_LEGEND_ENTRIES))
        labels = [shorten(names[index], _LEGEND_LINE_LENGTH // 2) for index in indices]
        lines = [Line2D([], [], color=_series_color(index, len(names)), linewidth=2) for index in indices]
        columns = max(1, _LEGEND_LINE_LENGTH // (max(map(len, labels)) + 8))
        subfigure.legend(lines, labels, loc="outside lower left", ncols=columns)


def _plot_metric(
    metric: str, x_key: str, series: Mapping[str, list[Row]], positions: Mapping[str, float], axes: Axes
) -> None:
    """Plot the mean and the range of `metric` against the setting `x_key`, whose values lie at `positions`."""
    is_numeric = all(map(_is_number, positions))
    for index, rows in enumerate(series.values()):
        # The series of one category stand side by side, so that their bars do not hide each other.
        shift = 0 if is_numeric else 0.4 * ((index + 0.5) / len(series) - 0.5)
        points = {positions[row.settings.get(x_key, "")] + shift: row.aggregate(metric) for row in rows}
        _plot_error_bars(axes, points, _series_color(index, len(series)), "o-" if is_numeric else "o")

    axes.set(title=display_name(metric), xlabel=escape_controls(x_key))
    _format_x_axis(axes, positions, is_numeric)
    _format_y_axis(axes, metric)


def _plot_learning_curves(stage: str, metric: str, rows: list[Row], axes: Axes) -> None:
    """Plot a line for each run. Seeds stop at different epochs, so their mean would bend where one drops out."""
    for index, row in enumerate(rows):
        for outcome in row.outcomes:
            values = outcome.stages.get(stage, {}).get(metric)
            if values:
                plot_curve(axes, values, color=_series_color(index, len(rows)), linewidth=1, markersize=2, alpha=0.8)

    axes.set(title=f"{display_name(stage)}: {display_name(metric)}", xlabel="epoch")
    _format_y_axis(axes, metric)


def _plot_noise(rows: list[Row], axes: Axes) -> None:
    """Plot the mean and the range of each row's accuracy against the noise level."""
    for index, row in enumerate(rows):
        curves = [{0.0: outcome.metrics["accuracy"], **outcome.noise} for outcome in row.outcomes if outcome.noise]
        levels = set().union(*curves)
        points = {level: aggregate_values([curve[level] for curve in curves if level in curve]) for level in levels}
        _plot_error_bars(axes, points, _series_color(index, len(rows)), "o-")

    axes.set(title="accuracy under noise", xlabel="pixels corrupted")
    set_percent_ticks(axes.xaxis)
    set_percent_ticks(axes.yaxis)


def _plot_error_bars(axes: Axes, points: Mapping[float, Aggregate | None], color: Any, style: str) -> None:
    """Plot the mean and the range of each aggregate at its horizontal position, skipping those that are None."""
    aggregates = {x: aggregate for x, aggregate in points.items() if aggregate}
    if not aggregates:
        return

    xs = sorted(aggregates)
    means = [aggregates[x].mean for x in xs]
    below = [aggregates[x].mean - aggregates[x].min for x in xs]
    above = [aggregates[x].max - aggregates[x].mean for x in xs]
    axes.errorbar(xs, means, [below, above], fmt=style, color=color, capsize=2, elinewidth=1)


def _format_x_axis(axes: Axes, positions: Mapping[str, float], is_numeric: bool) -> None:
    low, high = min(positions.values()), max(positions.values())
    if is_numeric and low > 0 and high >= _MIN_LOG_SCALE_RATIO * low:
        axes.set_xscale("log")
        axes.xaxis.set_minor_locator(NullLocator())
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: format_number(value)))

    if not is_numeric or len(positions) <= _MAX_VALUE_TICKS:
        labels = [shorten(escape_controls(value), 24) for value in positions]
        is_crowded = max(map(len, labels)) * len(labels) > _MAX_TICK_CHARACTERS
        style: dict[str, Any] = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if is_crowded else {}
        axes.set_xticks(list(positions.values()), labels, **style)

    if not is_numeric:
        axes.set_xlim(low - 0.5, high + 0.5)


def _format_y_axis(axes: Axes, metric: str) -> None:
    axes.locator_params("y", nbins=5)
    if is_accuracy(metric):
        set_percent_ticks(axes.yaxis)
    else:
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.8g}"))


def _x_positions(values: list[str]) -> dict[str, float]:
    """Return each value's horizontal position: the value itself if all are numbers, and otherwise its index."""
    if all(map(_is_number, values)):
        return {value: float(value) for value in values}
    return {value: index for index, value in enumerate(dict.fromkeys(values))}


def _is_number(text: str) -> bool:
    try:
        return math.isfinite(float(text))
    except ValueError:
        return False


def _legend_name(settings: Mapping[str, str]) -> str:
    return escape_controls(", ".join(f"{key}={value}" for key, value in settings.items()))


def _series_color(index: int, count: int) -> Any:
    return COLORS[index] if count <= len(COLORS) else matplotlib.colormaps["turbo"](index / (count - 1))
