"""This module defines a paper's redrawn tables and figures, and holds the code that several of them share."""

from collections.abc import Callable, Iterable
from statistics import mean
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from charrec.papers.jobs import Results, StudyJob, StudyResult

Rows = list[list[str]]  # the headings, and then each row's cells


class PaperTable(NamedTuple):
    """A `PaperTable` is one of a paper's tables. `study` names the one whose data its caption states."""

    title: str
    caption: str
    study: str
    make: Callable[[Results], Rows]


class PaperFigure(NamedTuple):
    """A `PaperFigure` is one of a paper's figures. Its file is named after the function that draws it."""

    title: str
    caption: str
    study: str
    draw: Callable[[Results, Figure], None]


def mean_and_range(values: Iterable[float], decimals: int, suffix: str = "") -> str:
    """Return the mean of `values`, with their range if they differ."""
    values = list(values)
    low, middle, high = (f"{each(values):,.{decimals}f}" for each in (min, mean, max))
    return f"{middle}{suffix}" if low == high else f"{middle}{suffix} ({low}–{high})"


def plot_study(axes: Axes, study: StudyResult, key: str, ylabel: str, measure: Callable[[StudyJob], float]) -> None:
    """Plot the mean and the range of `measure` over the seeds, against the model's setting `key`."""
    values = {setting: list(map(measure, jobs)) for setting, jobs in study.by_setting(key).items()}
    lows, means, highs = ([each(seeds) for seeds in values.values()] for each in (min, mean, max))

    axes.fill_between(list(values), lows, highs, alpha=0.2, linewidth=0)
    axes.plot(list(values), means, "o-", label="charrec")
    axes.set(xlabel=f"model.{key}", ylabel=ylabel)
