"""A sweep's summary as a picture: each figure against the swept setting, and the learning curves."""

import io
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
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

from charrec.report.charts import COLORS, house_style, percent_along, plot_curve
from charrec.report.history import learning_curves
from charrec.report.sweep.outcomes import AT_NOISE
from charrec.report.sweep.summary import Row, Summary, spread_of
from charrec.report.wording import is_accuracy, number, printable, shorten, words

Plot = Callable[[Axes], None]

_COLUMNS, _PLOTS = 3, 9  # at most, in each half of the picture
_PLOT_INCHES = (4.2, 3.0)
_LEGEND_ENTRIES, _LEGEND_CHARACTERS = 24, 150  # in all, and to a line
_TICKS = 10
_LOGARITHMIC_RATIO = 30


def summary_png(summary: Summary) -> bytes:
    rows = [row for row in summary.rows if row.outcomes]
    swept = swept_key(summary)
    series: dict[str, list[Row]] = {}
    for row in rows:
        series.setdefault(_name({key: value for key, value in row.settings.items() if key != swept}), []).append(row)
    places = _places([row.settings.get(swept, "") for row in rows])
    # Noise has its own plot among the curves, so it comes last. A figure that most rows lack compares nothing.
    figures = sorted(summary.figures, key=lambda name: AT_NOISE in name)
    figures = [name for name in figures if 2 * sum(bool(row.spread(name)) for row in rows) >= len(rows)]
    against = [partial(_against_setting, name, swept, series, places) for name in figures]
    halves: list[tuple[str, Sequence[Plot], list[str]]] = [("Mean and range over seeds", against, list(series))]
    if curves := _curve_plots(rows):
        halves.append(("Curves", curves, [_name(row.settings) for row in rows]))
    if any(outcome.synthetic for row in rows for outcome in row.outcomes):
        everywhere = all(row.test_data == "synthetic" for row in rows)
        halves[0] = (f"{halves[0][0]}, on {'' if everywhere else 'partly '}synthetic test data", *halves[0][1:])

    heights = [_PLOT_INCHES[1] * math.ceil(min(len(plots), _PLOTS) / _COLUMNS) + 0.8 for _, plots, _ in halves]
    file = io.BytesIO()
    with house_style(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a script that no packaged font has is drawn as boxes
        if not all(_name(row.settings).isascii() for row in rows):
            _fall_back_on_packaged_fonts()
        figure = Figure(figsize=(_COLUMNS * _PLOT_INCHES[0], sum(heights)), layout="constrained")
        parts = figure.subfigures(len(halves), squeeze=False, height_ratios=heights)[:, 0]
        for part, half in zip(parts, halves, strict=True):
            _fill(part, *half)
        figure.savefig(file, format="png", dpi=110, metadata={"Software": "charrec"})
    return file.getvalue()


def swept_key(summary: Summary) -> str:
    """The setting along the horizontal axis: a numeric one if there is any, and the one with the most values."""

    def merit(key: str) -> tuple[bool, int]:
        values = {row.settings[key] for row in summary.rows}
        return all(map(_is_number, values)), len(values)

    return max(summary.keys, key=merit, default="")


def _fall_back_on_packaged_fonts() -> None:
    paths = [str(package.sans_path()) for package in (pylopdf_fonts_zh_cn, pylopdf_fonts_ko)]
    for path in paths:
        fontManager.addfont(path)
    matplotlib.rcParams["font.family"] = ["DejaVu Sans", *(FontProperties(fname=path).get_name() for path in paths)]


def _fill(part: SubFigure, title: str, plots: Sequence[Plot], names: list[str]) -> None:
    part.suptitle(title, x=0.005, ha="left", weight="bold", size=12, family="DejaVu Sans")
    plots = plots[:_PLOTS]
    grid = part.add_gridspec(math.ceil(len(plots) / _COLUMNS), _COLUMNS)
    for place, plot in enumerate(plots):
        plot(part.add_subplot(grid[place]))
    if len(names) > 1:
        shown = range(0, len(names), math.ceil(len(names) / _LEGEND_ENTRIES))
        labels = [shorten(names[place], _LEGEND_CHARACTERS // 2) for place in shown]
        lines = [Line2D([], [], color=_color(place, len(names)), linewidth=2) for place in shown]
        columns = max(1, _LEGEND_CHARACTERS // (max(map(len, labels)) + 8))
        part.legend(lines, labels, loc="outside lower left", ncols=columns)


def _against_setting(
    name: str, key: str, series: Mapping[str, list[Row]], places: Mapping[str, float], axes: Axes
) -> None:
    numeric = all(map(_is_number, places))
    for place, rows in enumerate(series.values()):
        # Side by side, so that bars on one category do not hide each other.
        shift = 0 if numeric else 0.4 * ((place + 0.5) / len(series) - 0.5)
        points = {places[row.settings.get(key, "")] + shift: row.spread(name) for row in rows}
        _error_bars(axes, points, _color(place, len(series)), "o-" if numeric else "o")
    axes.set(title=words(name), xlabel=printable(key))
    low, high = min(places.values()), max(places.values())
    if numeric and low > 0 and high >= _LOGARITHMIC_RATIO * low:
        axes.set_xscale("log")
        axes.xaxis.set_minor_locator(NullLocator())
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: number(value)))
    if not numeric or len(places) <= _TICKS:
        labels = [shorten(printable(value), 24) for value in places]
        crowded = max(map(len, labels)) * len(labels) > 44
        slant: dict[str, Any] = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
        axes.set_xticks(list(places.values()), labels, **slant)
    if not numeric:
        axes.set_xlim(low - 0.5, high + 0.5)
    _format_values(axes, name)


def _curve_plots(rows: list[Row]) -> list[Plot]:
    outcomes = [outcome for row in rows for outcome in row.outcomes]
    learned = [
        (stage, key) for each in outcomes for stage in each.stages for key in learning_curves(each.stages[stage])
    ]
    plots: list[Plot] = [partial(_learning, stage, key, rows) for stage, key in dict.fromkeys(learned)]
    return [partial(_under_noise, rows), *plots] if any(outcome.noise for outcome in outcomes) else plots


def _learning(stage: str, key: str, rows: list[Row], axes: Axes) -> None:
    """A line for each run: seeds stop at different epochs, so a mean would bend where one drops out."""
    for place, row in enumerate(rows):
        for outcome in row.outcomes:
            if values := outcome.stages.get(stage, {}).get(key):
                plot_curve(axes, values, color=_color(place, len(rows)), linewidth=1, markersize=2, alpha=0.8)
    axes.set(title=f"{words(stage)}: {words(key)}", xlabel="epoch")
    _format_values(axes, key)


def _under_noise(rows: list[Row], axes: Axes) -> None:
    for place, row in enumerate(rows):
        curves = [{0.0: outcome.figures["accuracy"], **outcome.noise} for outcome in row.outcomes if outcome.noise]
        points = {level: spread_of([each[level] for each in curves if level in each]) for level in set().union(*curves)}
        _error_bars(axes, points, _color(place, len(rows)), "o-")
    axes.set(title="accuracy under noise", xlabel="pixels corrupted")
    percent_along(axes.xaxis)
    percent_along(axes.yaxis)


def _error_bars(axes: Axes, points: Mapping[float, Any], color: Any, style: str) -> None:
    """`points` are spreads by their place on the horizontal axis, or None where there is no figure."""
    places = sorted(place for place, spread in points.items() if spread)
    spreads = [points[place] for place in places]
    reach = [[each.mean - each.min for each in spreads], [each.max - each.mean for each in spreads]]
    if places:
        axes.errorbar(places, [each.mean for each in spreads], reach, fmt=style, color=color, capsize=2, elinewidth=1)


def _format_values(axes: Axes, name: str) -> None:
    axes.locator_params("y", nbins=5)
    if is_accuracy(name):
        percent_along(axes.yaxis)
    else:
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.8g}"))


def _places(values: list[str]) -> dict[str, float]:
    """Where each value lies on the horizontal axis."""
    if all(map(_is_number, values)):
        return {value: float(value) for value in values}
    return {value: place for place, value in enumerate(dict.fromkeys(values))}


def _is_number(text: str) -> bool:
    try:
        return math.isfinite(float(text))
    except ValueError:
        return False


def _name(settings: Mapping[str, str]) -> str:
    return printable(", ".join(f"{key}={value}" for key, value in settings.items()))


def _color(place: int, count: int) -> Any:
    return COLORS[place] if count <= len(COLORS) else matplotlib.colormaps["turbo"](place / (count - 1))
