"""This module turns the training history, which has a row for each epoch, into curves for each stage.

A run's report and a sweep's summary both use it, so it imports neither torch nor matplotlib.
"""

from collections.abc import Iterable, Mapping
from typing import Any

Curves = dict[str, list[float]]  # each metric's value after each epoch

_COUNTERS = ("seconds", "steps")  # these measure the work done, not what was learned


def curves_by_stage(history: Iterable[Mapping[str, Any]]) -> dict[str, Curves]:
    """Return the curves of each stage in `history`, by the stage's name."""
    stages: dict[str, Curves] = {}
    for row in history:
        curves = stages.setdefault(str(row["stage"]), {"seconds": []})
        for key, value in row.items():
            if key not in ("stage", "epoch"):
                curves.setdefault(key, []).append(float(value))
    return stages


def count_epochs(curves: Curves) -> int:
    """Return the number of epochs in one stage's curves."""
    return len(curves["seconds"])


def learning_curves(curves: Curves) -> Curves:
    """Return the curves that are worth plotting: those that have several points and are not counters."""
    return {key: values for key, values in curves.items() if key not in _COUNTERS and len(values) > 1}
