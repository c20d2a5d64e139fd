"""Each method's own pictures: `panels(run, model)` in the module that has the model's name, if there is one."""

from collections.abc import Iterator
from importlib import import_module
from importlib.util import find_spec

from charrec.report.parts import Panel, Table
from charrec.report.wording import number, words
from charrec.training.experiment import Run


def panels(run: Run) -> Iterator[Panel]:
    module = f"{__name__}.{run.recognizer.model.name}"
    if find_spec(module):
        yield from import_module(module).panels(run, run.recognizer.model)


def fact_panels(run: Run) -> Iterator[Panel]:
    facts = run.metrics["method"]
    if rows := [[words(key), number(value)] for key, value in facts.items() if isinstance(value, int | float)]:
        yield Panel("The trained model", Table([], rows))
