"""This module plots a sweep's summary. It chooses the panels in which the rows differ, and draws only those."""

import math
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import pairwise
from statistics import median
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from charrec.report.charts import BLUE, COLORS, ORANGE, FigureFormat, plot_curve, set_integer_ticks, set_percent_ticks
from charrec.report.formatting import display_name, escape_controls, format_number, is_accuracy, shorten
from charrec.report.history import learning_curves
from charrec.report.sweep.figures import COLUMN_WIDTH, FONT_SIZE, PAGE_WIDTH, render_figure
from charrec.report.sweep.jobs import VALIDATION_ACCURACY
from charrec.report.sweep.ranking import group_ties, ranking_metric, sort_best_first
from charrec.report.sweep.summary import (
    PER_CLASS_KEY,
    Aggregate,
    Row,
    Summary,
    aggregate_values,
    parse_number,
    value_order,
)

Panel = Callable[[Axes], None]
Style = dict[str, Any]

_PANEL_HEIGHT = 2.2  # inches
_LINE_HEIGHT = 1.5 * FONT_SIZE / 72  # inches, of a line of a legend
_CHARACTER_WIDTH = 0.6 * FONT_SIZE / 72  # inches
_MARKERS = "os^Dv<>P"  # these tell the series apart in black and white too
_MAX_SERIES = len(_MARKERS)  # in one panel
_MAX_STATISTICS = 2  # the model statistics that get a panel
_MAX_EPOCH_PANELS = 2
_MAX_EPOCH_ROWS = 4  # each run has a line of its own, so more rows are a tangle
_MAX_VALUE_TICKS = 8  # a numeric setting with more values does not get a tick for each
_TICK_ROTATION = 35  # degrees, of labels that would overlap
_MIN_LOG_SCALE_RATIO = 10  # of a setting's largest value to its smallest, for a logarithmic axis


def summary_png(summary: Summary) -> bytes:
    """Return the summary's figure as a PNG file."""
    return summary_figure(summary, "png")


def summary_figure(summary: Summary, file_format: FigureFormat) -> bytes:
    """Return the summary's figure as a file in `file_format`."""
    texts = [text for row in summary.rows for setting in row.labels.items() for text in setting]
    return render_figure(partial(draw_summary, summary), file_format, texts)


def draw_summary(summary: Summary) -> Figure:
    """Return a figure that is one column of a paper wide if it has a single panel, and otherwise a page wide."""
    rows = sorted(summary.finished_rows, key=lambda row: row.order)
    panels = _choose_panels(summary, rows)

    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    grid_rows = math.ceil(len(panels) / columns)
    width = COLUMN_WIDTH if columns == 1 else PAGE_WIDTH
    figure = Figure(figsize=(width, _PANEL_HEIGHT * grid_rows), layout="constrained")
    grid = figure.add_gridspec(grid_rows, columns)
    for index, panel in enumerate(panels):
        panel(figure.add_subplot(grid[index]))

    figure.set_figheight(grid_rows * (_PANEL_HEIGHT + _rotated_ticks_height(figure)))
    _add_legend(figure, _caption(figure, rows))
    return figure


def x_axis_key(summary: Summary) -> str:
    """Return the setting for the horizontal axis: a numeric one if there is any, and the one with the most values."""

    def priority(key: str) -> tuple[bool, int]:
        values = {row.settings[key] for row in summary.finished_rows}
        return len(values) > 1 and _is_numeric(values), len(values)

    return max(summary.keys, key=priority, default="")


def _choose_panels(summary: Summary, rows: list[Row]) -> list[Panel]:
    """Return the panels that show something, or else that of the accuracy alone."""
    keys = [key for key in summary.keys if len({row.settings[key] for row in rows}) > 1]
    x_key = x_axis_key(summary)

    series: dict[str, list[Row]] = {}
    for row in rows:
        series.setdefault(_legend_name(row, [key for key in keys if key != x_key]), []).append(row)

    # Lines need a grid of settings. Sampled settings would make a series of each row.
    is_sampled = any(row.labels != row.settings for row in rows)
    is_grid = len(series) <= _MAX_SERIES and 2 * len(series) <= len(rows)
    if keys and (is_sampled or not is_grid):
        has_curves = not is_sampled and len(rows) <= _MAX_SERIES
        curves = _curve_panels(rows, keys, first_style=2) if has_curves else ()  # a scatter takes two colours
        return [*(partial(_plot_scatter, rows, key) for key in keys), *curves]

    statistics = [name for name in summary.shared_statistics if _varies(rows, name)][:_MAX_STATISTICS]
    accuracies = [name for name in (VALIDATION_ACCURACY, "accuracy") if _varies(rows, name)]
    if statistics and not accuracies:
        accuracies = ["accuracy"]  # that it stays level is then a finding

    # Each series has one style in all the panels, so the curves of single rows take the styles after those.
    metric_panels: list[Panel] = [partial(_plot_metric, name, x_key, series) for name in (*accuracies, *statistics)]
    first_style = len(series) if metric_panels and len(series) > 1 else 0
    curve_panels = list(_curve_panels(rows, keys, first_style))
    return [*metric_panels, *curve_panels] or [partial(_plot_metric, "accuracy", x_key, series)]


def _curve_panels(rows: list[Row], keys: list[str], first_style: int) -> Iterator[Panel]:
    """Yield the panel of the accuracy under noise, and those of the training curves in which a few rows differ."""
    noisy_rows = [row for row in rows if any(outcome.noise for outcome in row.outcomes)]
    best_rows = sort_best_first(noisy_rows)[: len(COLORS) - first_style][:_MAX_SERIES]
    named_rows = rows if len(rows) <= _MAX_EPOCH_ROWS else [row for row in rows if row in best_rows]
    styles = {row: _series_style(first_style + index, _legend_name(row, keys)) for index, row in enumerate(named_rows)}

    if best_rows:
        title = f"the best {len(best_rows)} of {len(noisy_rows)} rows" if len(best_rows) < len(noisy_rows) else ""
        yield partial(_plot_noise, {row: style for row, style in styles.items() if row in best_rows}, title)
    if len(rows) <= _MAX_EPOCH_ROWS:
        for stage, metric in _distinct_curves(rows)[:_MAX_EPOCH_PANELS]:
            yield partial(_plot_epochs, stage, metric, styles)


def _distinct_curves(rows: list[Row]) -> list[tuple[str, str]]:
    """Return the stage and the metric of each training curve that a single row has, or that differs between rows."""
    curves: dict[tuple[str, str], dict[Row, set[tuple[float, ...]]]] = {}
    for row in rows:
        for outcome in row.outcomes:
            for stage, stage_curves in outcome.stages.items():
                for metric, values in learning_curves(stage_curves).items():
                    curves.setdefault((stage, metric), {}).setdefault(row, set()).add(tuple(values))

    # A curve that only one of several rows has, as among different methods, compares nothing.
    distinct = [key for key, by_row in curves.items() if len(set(map(frozenset, by_row.values()))) >= min(2, len(rows))]
    return sorted(distinct, key=lambda key: not is_accuracy(key[1]))


def _varies(rows: Sequence[Row], metric: str) -> bool:
    return len(group_ties([row for row in rows if row.values(metric)], metric)) > 1


def _plot_metric(metric: str, x_key: str, series: Mapping[str, list[Row]], axes: Axes) -> None:
    """Plot the mean and the standard deviation of `metric` against the setting `x_key`, for each series."""
    all_rows = [row for rows in series.values() for row in rows]
    positions = _set_x_axis(axes, all_rows, x_key)
    is_numeric = _is_numeric(positions)
    is_curve = is_numeric or x_key == PER_CLASS_KEY  # its value null, for all the samples, ends a learning curve

    for index, (name, rows) in enumerate(series.items()):
        # The series of one category stand side by side, so that their bars do not hide each other.
        shift = 0 if is_curve else 0.4 * ((index + 0.5) / len(series) - 0.5)
        points = {positions[row.labels.get(x_key, "")] + shift: row.aggregate(metric) for row in rows}
        _plot_spread(axes, points, _series_style(index, name), is_curve)

    _set_y_axis(axes, metric)


def _plot_scatter(rows: list[Row], key: str, axes: Axes) -> None:
    """Plot each row's accuracy against its value of the setting `key`, and mark the best rows."""
    metric = ranking_metric(rows)
    rows = [row for row in rows if row.values(metric)]
    positions = _set_x_axis(axes, rows, key)

    best_rows = group_ties(rows, metric)[0]
    best_label = "best" if len(best_rows) == 1 else "tied for the best"
    for group, style in (
        ([row for row in rows if row not in best_rows], {"color": BLUE, "marker": "o", "alpha": 0.7}),
        (best_rows, {"color": ORANGE, "marker": "D", "label": best_label}),
    ):
        xs = [positions[row.labels[key]] for row in group]
        axes.plot(xs, [row.mean(metric) or 0 for row in group], linestyle="", **style)

    _set_y_axis(axes, metric)


def _plot_noise(styles: Mapping[Row, Style], title: str, axes: Axes) -> None:
    """Plot the mean and the standard deviation of each row's accuracy against the noise level."""
    for row, style in styles.items():
        curves = [{0.0: outcome.metrics["accuracy"], **outcome.noise} for outcome in row.outcomes if outcome.noise]
        levels = set().union(*curves)
        points = {level: aggregate_values([curve[level] for curve in curves if level in curve]) for level in levels}
        _plot_spread(axes, points, style, is_curve=True)

    axes.set(title=title, xlabel="pixels corrupted")
    set_percent_ticks(axes.xaxis)
    _set_y_axis(axes, "accuracy")


def _plot_epochs(stage: str, metric: str, styles: Mapping[Row, Style], axes: Axes) -> None:
    """Plot a line for each run. Seeds stop at different epochs, so their mean would bend where one drops out."""
    for row, style in styles.items():
        for outcome in row.outcomes:
            if values := outcome.stages.get(stage, {}).get(metric):
                plot_curve(axes, values, color=style["color"], label=style["label"], linewidth=0.8, markersize=1.5)

    axes.set_xlabel(f"epoch of {display_name(stage)}")
    _set_y_axis(axes, metric)
    axes.set_ylabel(_wrap_label(display_name(metric)))  # an accuracy in training is not the test accuracy


def _plot_spread(axes: Axes, points: Mapping[float, Aggregate | None], style: Style, is_curve: bool) -> None:
    """Plot each aggregate's mean at its position. The standard deviation is a band around a curve, or else a bar."""
    aggregates = {x: aggregate for x, aggregate in sorted(points.items()) if aggregate}
    xs = list(aggregates)
    means = [each.mean for each in aggregates.values()]
    axes.plot(xs, means, linestyle="-" if is_curve else "", linewidth=1.2, **style)

    if any(each.std for each in aggregates.values()):
        lows, highs = ([each.mean + sign * (each.std or 0) for each in aggregates.values()] for sign in (-1, 1))
        if is_curve and len(xs) > 1:
            axes.fill_between(xs, lows, highs, color=style["color"], alpha=0.18, linewidth=0)
        else:
            axes.vlines(xs, lows, highs, color=style["color"], linewidth=1)


def _set_x_axis(axes: Axes, rows: Sequence[Row], key: str) -> dict[str, float]:
    """Lay the setting `key` along the horizontal axis, and return the position of each of its values."""
    labels = sorted({row.labels.get(key, "") for row in rows}, key=value_order)
    is_numeric = _is_numeric(labels)
    positions = {label: float(label) if is_numeric else index for index, label in enumerate(labels)}
    axes.set_xlabel(escape_controls(key))

    if not is_numeric:
        axes.set_xlim(-0.5, len(labels) - 0.5)
    elif _suits_log_scale(list(positions.values())):
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 3) if float(labels[-1]) < 100 * float(labels[0]) else (1,)))
        axes.xaxis.set_minor_locator(NullLocator())
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: format_number(value)))
    elif all(map(str.isdecimal, labels)):
        set_integer_ticks(axes.xaxis)
    else:
        axes.locator_params("x", nbins=4)

    texts = [shorten(escape_controls(label), 20) for label in labels]
    if not is_numeric:
        style: Style = {"rotation": _TICK_ROTATION, "ha": "right", "rotation_mode": "anchor"}
        is_crowded = (max(map(len, texts)) + 1) * len(texts) > _axis_characters(axes)
        axes.set_xticks(list(positions.values()), texts, **(style if is_crowded else {}))
    elif len(labels) <= _MAX_VALUE_TICKS and _has_room(axes, positions):
        axes.set_xticks(list(positions.values()), texts)
    return positions


def _has_room(axes: Axes, positions: Mapping[str, float]) -> bool:
    """Return whether the labels of a numeric setting's sorted values can stand side by side at their positions."""
    scaled = [math.log(x) if axes.get_xscale() == "log" else x for x in positions.values()]
    smallest_gap = min((right - left for left, right in pairwise(scaled)), default=0)
    return smallest_gap * _axis_characters(axes) >= (max(map(len, positions)) + 0.5) * (scaled[-1] - scaled[0])


def _axis_characters(axes: Axes) -> float:
    """Return about how many characters fit along the horizontal axis."""
    return axes.bbox.width / axes.figure.dpi / _CHARACTER_WIDTH


def _rotated_ticks_height(figure: Figure) -> float:
    """Return the inches that the longest rotated label of a horizontal axis takes below its panel."""
    labels = [label for axes in figure.axes for label in axes.get_xticklabels() if label.get_rotation()]
    length = max((len(label.get_text()) for label in labels), default=0)
    return length * _CHARACTER_WIDTH * math.sin(math.radians(_TICK_ROTATION))


def _suits_log_scale(values: Sequence[float]) -> bool:
    """Return whether `values` span a wide range, and their median is nearer its middle on a logarithmic axis."""
    low, middle, high = min(values), median(values), max(values)
    if low <= 0 or high < _MIN_LOG_SCALE_RATIO * low:
        return False
    return abs(math.log(middle / low, high / low) - 0.5) < abs((middle - low) / (high - low) - 0.5)


def _set_y_axis(axes: Axes, metric: str) -> None:
    axes.set_ylabel("test accuracy" if metric == "accuracy" else _wrap_label(display_name(metric)))
    if is_accuracy(metric):
        set_percent_ticks(axes.yaxis)
    else:
        axes.locator_params("y", nbins=5)
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.8g}"))


def _caption(figure: Figure, rows: Sequence[Row]) -> str:
    """Return what the figure's reader must know of the spread and of the data, which may be nothing."""
    facts = []
    if any(axes.collections for axes in figure.axes):
        facts.append("mean ± s.d. over runs")
    if any(outcome.synthetic for row in rows for outcome in row.outcomes):
        is_all_synthetic = all(row.test_data == "synthetic" for row in rows)
        facts.append("synthetic test data" if is_all_synthetic else "partly synthetic test data")
    return "; ".join(facts)


def _add_legend(figure: Figure, caption: str) -> None:
    """Put one legend for all the panels below them, under `caption`, and make the figure taller by its height."""
    handles: dict[str, Any] = {}
    for axes in figure.axes:
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
            handles.setdefault(label, handle)

    line_length = int(figure.get_figwidth() / _CHARACTER_WIDTH)
    labels = [textwrap.fill(shorten(label, 2 * line_length), line_length - 6) for label in handles]
    columns = max(1, line_length // (max(map(len, labels), default=0) + 6))
    if labels:
        figure.legend(handles.values(), labels, loc="outside lower center", ncols=columns, title=caption or None)
    elif caption:
        figure.supxlabel(caption)

    lines = math.ceil(sum(label.count("\n") + 1 for label in labels) / columns) + bool(caption)
    figure.set_figheight(figure.get_figheight() + lines * _LINE_HEIGHT)


def _is_numeric(values: Iterable[str]) -> bool:
    return all(parse_number(value) is not None for value in values)


def _legend_name(row: Row, keys: Sequence[str]) -> str:
    return escape_controls(", ".join(f"{key}={row.labels[key]}" for key in keys))


def _series_style(index: int, name: str) -> Style:
    return {"color": COLORS[index % len(COLORS)], "marker": _MARKERS[index % len(_MARKERS)], "label": name or None}


def _wrap_label(text: str) -> str:
    """Break the label of a vertical axis into lines that are no longer than the axis."""
    return textwrap.fill(text, int(0.8 * _PANEL_HEIGHT / _CHARACTER_WIDTH))
