"""This package builds the panels that are specific to each method.

A method has them if a module here has the model's name and defines `panels(run, model)`.
"""

from collections.abc import Iterator
from importlib import import_module
from importlib.util import find_spec

from charrec.report.elements import Panel, Table
from charrec.report.formatting import display_name, format_number
from charrec.runs.experiment import Run

__all__: list[str] = []


def panels(run: Run) -> Iterator[Panel]:
    """Yield the panels that are specific to the run's model, if it has any."""
    module_name = f"{__name__}.{run.recognizer.model.name}"
    if find_spec(module_name):
        yield from import_module(module_name).panels(run, run.recognizer.model)


def statistics_panels(run: Run) -> Iterator[Panel]:
    """Yield a table of the numeric statistics that the trained model reports, if there are any."""
    statistics = run.metrics["method"].items()
    rows = [[display_name(key), format_number(value)] for key, value in statistics if isinstance(value, int | float)]
    if rows:
        yield Panel("The trained model", Table([], rows))
