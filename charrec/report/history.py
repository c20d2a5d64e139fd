"""The training loop's history, a row an epoch, rearranged by stage."""

from collections.abc import Iterable, Mapping
from typing import Any

Curves = dict[str, list[float]]  # each figure's value after each epoch

_COUNTERS = ("seconds", "steps")  # they only measure the work done


def by_stage(history: Iterable[Mapping[str, Any]]) -> dict[str, Curves]:
    stages: dict[str, Curves] = {}
    for row in history:
        curves = stages.setdefault(str(row["stage"]), {"seconds": []})
        for key, value in row.items():
            if key not in ("stage", "epoch"):
                curves.setdefault(key, []).append(float(value))
    return stages


def epochs(curves: Curves) -> int:
    return len(curves["seconds"])


def learning_curves(curves: Curves) -> Curves:
    """Those worth drawing."""
    return {key: values for key, values in curves.items() if key not in _COUNTERS and len(values) > 1}
