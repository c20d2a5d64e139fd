"""This module builds the sections of a report on how the model was trained: its learning curves and its settings."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from matplotlib.axes import Axes

from charrec.report.charts import plot_curves, render_chart, set_percent_ticks
from charrec.report.elements import Panel, Table
from charrec.report.formatting import display_name, format_metric, shorten
from charrec.report.history import Curves, count_epochs, curves_by_stage, learning_curves
from charrec.runs.experiment import Run

_MAX_SETTING_LENGTH = 200  # characters


def history_panels(run: Run) -> Iterator[Panel]:
    """Yield a table of the training stages, and then the learning curves of each stage."""
    stages = curves_by_stage(run.metrics["history"])
    rows = [_stage_row(stage, curves) for stage, curves in stages.items()]
    yield Panel("Stages", Table(["stage", "epochs", "time", "final values"], rows, "text"), width="full")

    for stage, curves in stages.items():
        # Metrics whose keys end alike share a chart: best and mean error, or training and validation accuracy.
        by_quantity: dict[str, Curves] = defaultdict(dict)
        for key, values in learning_curves(curves).items():
            quantity = key.rpartition("_")[2]
            by_quantity[quantity][display_name(key)] = values

        for quantity, group in by_quantity.items():
            yield _curves_panel(display_name(stage), quantity, group)


def settings_panels(run: Run) -> Iterator[Panel]:
    """Yield a table for each group of the run's settings."""
    settings = run.metrics["settings"]
    model = run.recognizer.model

    # The recogniser's own settings have the defaults filled in, and leave out the steps that were not used.
    groups = {
        "model": {"name": model.name, **model.settings()},
        "features": {step.name: step.settings() for step in run.recognizer.steps},
        "data": settings["data"],
        "distortion": settings["distortion"],
    }
    groups["other settings"] = {key: value for key, value in settings.items() if key not in groups}

    for name, group in groups.items():
        rows = list(_flatten_settings(group))
        if rows:
            yield Panel(name, Table([], rows, "text"), width="third")


def _stage_row(stage: str, curves: Curves) -> list[str]:
    """Return a stage's name, its number of epochs, its time and the final values of its metrics."""
    final_values = ", ".join(
        f"{display_name(key)} {format_metric(key, values[-1])}" for key, values in curves.items() if key != "seconds"
    )
    return [display_name(stage), f"{count_epochs(curves):,}", f"{sum(curves['seconds']):,.2f} s", final_values]


def _curves_panel(stage: str, quantity: str, curves: Curves) -> Panel:
    def draw(axes: Axes) -> None:
        plot_curves(axes, curves, "epoch")
        if quantity == "accuracy":
            set_percent_ticks(axes.yaxis)

    title = f"{stage}: {quantity if len(curves) > 1 else next(iter(curves))}"
    return Panel(title, render_chart(title, draw, "third"), width="third")


def _flatten_settings(settings: Mapping[str, Any], prefix: str = "") -> Iterator[list[str]]:
    """Yield the dotted key and the value, as text, of each setting in a nested mapping."""
    for key, value in settings.items():
        if isinstance(value, Mapping) and value:
            yield from _flatten_settings(value, f"{prefix}{key}.")
        else:
            text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
            yield [prefix + key, shorten(text, _MAX_SETTING_LENGTH)]
