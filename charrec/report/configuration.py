"""How the run was set up: what its feature steps make of a sample, and its settings."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from charrec.report.parts import Cell, Label, Panel, Table
from charrec.report.rasters import depict
from charrec.report.sampling import measured_rows, traced
from charrec.report.wording import shorten, words
from charrec.training.experiment import Run

_SAMPLES = 3
_HEIGHT = 81  # two planes of 40 and the gap between them
_LONGEST_VALUE = 200


def feature_panels(run: Run) -> Iterator[Panel]:
    if run.recognizer.columns is not None:
        return
    rows = measured_rows(run)[:_SAMPLES]
    names = ["ink", *(words(step.name) for step in run.recognizer.steps)]
    signals = traced(run, rows)
    cells: list[list[Cell]] = [
        [
            Label(run.evaluation.samples.labels[row]),
            *(depict(s[at], n, _HEIGHT) for n, s in zip(names, signals, strict=True)),
        ]
        for at, row in enumerate(rows.tolist())
    ]
    shapes = ["×".join(map(str, signal.shape[1:])) for signal in signals]
    headings = ["", *(f"{name}\n{shape}" for name, shape in zip(names, shapes, strict=True))]
    caption = "Test samples after each feature step. Where values have signs, red is positive and blue negative."
    yield Panel("What the model sees", Table(headings, cells, "text"), caption, "half" if len(names) <= 4 else "full")


def setting_panels(run: Run) -> Iterator[Panel]:
    settings = run.metrics["settings"]
    # The recogniser's own, which leave out the steps that were not used and fill in the defaults.
    features = {step.name: step.settings() for step in run.recognizer.steps}
    model = {"name": run.recognizer.model.name, **run.recognizer.model.settings()}
    groups = {"model": model, "features": features, "data": settings["data"], "distortion": settings["distortion"]}
    groups["other settings"] = {key: value for key, value in settings.items() if key not in groups}
    for name, group in groups.items():
        if rows := list(_flattened(group)):
            yield Panel(name, Table([], rows, "text"), width="third")


def _flattened(settings: Mapping[str, Any], prefix: str = "") -> Iterator[list[str]]:
    for key, value in settings.items():
        if isinstance(value, Mapping) and value:
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
            yield [prefix + key, shorten(text, _LONGEST_VALUE)]
