"""What a finished job measured, from its metrics.json."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from charrec.errors import CharrecError
from charrec.report.history import Curves, by_stage, epochs
from charrec.report.sweep.uncertainty import wilson_interval
from charrec.report.wording import is_accuracy

AT_NOISE = "_at_noise_"  # in a figure's name, before the level
VALIDATION = "validation_accuracy"

_OF_BENCHMARK = ("pictures_per_second", "latency_seconds", "peak_bytes", "peak_device_bytes", "agreement_with_cpu")


@dataclass(frozen=True)
class Outcome:
    """The metrics of earlier releases lack some of it."""

    figures: dict[str, float]  # accuracies, time and size
    facts: dict[str, float]  # the method's own, and the length of each stage
    details: dict[str, float]  # too many for a terminal: the other times, the counts and the accuracy's interval
    noise: dict[float, float]  # the accuracy at each level
    stages: dict[str, Curves]
    synthetic: bool
    identity: dict[str, str]  # its experiment, device and seed, even where they were not typed
    machine: dict[str, Any]
    task: str | None  # the same for jobs that had the same classes, of the same sizes

    @cached_property
    def values(self) -> dict[str, float]:
        return self.facts | self.details | self.figures

    @property
    def is_benchmark(self) -> bool:
        return "pictures_per_second" in self.figures


def read_outcome(path: Path) -> Outcome:
    try:
        return _outcome(json.loads(path.read_bytes()))
    except KeyError as error:
        raise CharrecError(f"it has no {error}") from error
    except (ValueError, TypeError, AttributeError, ArithmeticError, RecursionError) as error:
        raise CharrecError(f"not a run's metrics ({error})") from error


def _outcome(metrics: Mapping[str, Any]) -> Outcome:
    figures, noise = _present(metrics, VALIDATION) | _accuracies(metrics), {}
    for row in metrics["noise"]:
        level, rates = _number(row["level"]), _accuracies(row)
        figures |= {f"{key}{AT_NOISE}{level:g}": value for key, value in rates.items()}
        noise[level] = rates["accuracy"]

    # Without the reading, which only a sweep's first job pays for.
    training = metrics["seconds"]["training"] if "seconds" in metrics else metrics["training_seconds"]
    figures |= {"training_seconds": _number(training), "model_bytes": _number(metrics["model_bytes"])}
    figures |= _present(metrics, *_OF_BENCHMARK)

    facts = {key: _number(value) for key, value in metrics["method"].items() if type(value) in (int, float)}
    stages = by_stage(metrics["history"])
    for stage, curves in stages.items():
        facts[f"{stage}_epochs"] = epochs(curves)
        if "steps" in curves:
            facts[f"{stage}_steps"] = _number(curves["steps"][-1])

    return Outcome(
        figures,
        facts,
        _details(metrics),
        noise,
        stages,
        synthetic=bool(metrics["synthetic"]),
        identity=_identity(metrics),
        machine=dict(metrics.get("machine", {})),
        task=metrics.get("task") and str(metrics["task"]),
    )


def _identity(metrics: Mapping[str, Any]) -> dict[str, str]:
    settings = metrics.get("settings", {})
    identity = {"experiment": settings.get("name"), "device": metrics.get("device"), "seed": settings.get("seed")}
    return {key: str(value) for key, value in identity.items() if value is not None}


def _details(metrics: Mapping[str, Any]) -> dict[str, float]:
    details = _present(metrics, "classes", "training_samples", "validation_samples", "validation_classes", "samples")
    if "samples" in details:
        low, high = wilson_interval(metrics["accuracy"], details["samples"])
        details |= {"accuracy_low": low, "accuracy_high": high}

    times = _present(metrics.get("seconds", {}), "reading", "testing")
    times |= {f"stage_{stage}": _number(each) for stage, each in metrics.get("stage_seconds", {}).items()}
    return details | {f"{part}_seconds": seconds for part, seconds in times.items()}


def _accuracies(rates: Mapping[str, Any]) -> dict[str, float]:
    """The test accuracy, then the method's own checks."""
    return {key: _number(rates[key]) for key in ("accuracy", *filter(is_accuracy, rates)) if key != VALIDATION}


def _present(values: Mapping[str, Any], *keys: str) -> dict[str, float]:
    return {key: _number(values[key]) for key in keys if values.get(key) is not None}


def _number(value: Any) -> float:
    if type(value) not in (int, float) or not math.isfinite(value):
        raise ValueError(f"{value!r:.40} is not a number")
    return value
