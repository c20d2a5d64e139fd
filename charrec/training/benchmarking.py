"""What a benchmark measures of a trained recogniser, beyond what every run does. See docs/benchmark.md."""

import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import cycle, islice
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch.profiler import ProfilerActivity, profile

from charrec.core.measuring import peak_device_bytes, peak_host_bytes, synchronized_time
from charrec.core.settings import check_settings
from charrec.core.writing import replacing
from charrec.data.pictures import add_white_margin
from charrec.data.samples import Samples
from charrec.inference.evaluation import Evaluation, evaluate
from charrec.modelfile import load
from charrec.recognizer.recognizer import Recognizer

_FEWEST_TIMINGS, _LEAST_SECONDS = 3, 0.5  # a median of fewer, or over a shorter spell, follows the machine's hiccups
_SINGLES = 64  # pictures that take turns, since some need more readings than others


@dataclass(frozen=True)
class BenchmarkSettings:
    """The keys under `benchmark`; conf/config.yaml explains each."""

    enabled: bool = False
    profile: bool = False

    def __post_init__(self) -> None:
        check_settings(self)


def measure(recognizer: Recognizer, evaluation: Evaluation, model_file: Path) -> dict[str, Any]:
    """Figures for metrics.json. `evaluation` is the recogniser's own, and `model_file` is where it is saved."""
    device, batch = recognizer.device, _batch(evaluation.samples, recognizer.chunk_size)
    singles = cycle(batch[place : place + 1] for place in range(_SINGLES))

    return {
        "pictures_per_second": len(batch) / _median_seconds(lambda: recognizer.predict(batch, top=1), device),
        "latency_seconds": _median_seconds(lambda: recognizer.predict(next(singles), top=1), device),
        "peak_bytes": peak_host_bytes(),
        "peak_device_bytes": peak_device_bytes(device),
        # Last, so that the host's copy of the model does not count towards the peak.
        "agreement_with_cpu": None if device.type == "cpu" else agreement(recognizer, load(model_file), evaluation),
    }


def agreement(first: Recognizer, second: Recognizer, evaluation: Evaluation) -> float:
    """The share of the test samples to which both give the same answer."""
    ours, theirs = (evaluate(each, evaluation.samples).predicted for each in (first, second))
    return float((ours == theirs).double().mean())


def write_trace(path: Path, rehearse: Callable[[], None], recognizer: Recognizer, samples: Samples) -> None:
    """Profile a rehearsal of training, and then the trained recogniser's `predict`."""
    batch = _batch(samples, recognizer.chunk_size)
    activities = [ProfilerActivity.CPU, *[ProfilerActivity.CUDA] * (recognizer.device.type == "cuda")]
    with profile(activities=activities, record_shapes=True) as profiler:
        rehearse()
        for name, pictures in (("predict a batch", batch), ("predict one", batch[:1])):
            with torch.profiler.record_function(name):
                recognizer.predict(pictures, top=1)

    with replacing(path) as draft:
        profiler.export_chrome_trace(str(draft))


def _batch(samples: Samples, count: int) -> Sequence[Any] | np.ndarray:
    """`count` samples as a caller would hand them to `predict`: rows, or pictures of dark ink on white."""
    rows = list(islice(cycle(range(0, len(samples), max(1, len(samples) // count))), count))
    inputs = samples.inputs[rows].numpy()
    return inputs if samples.columns is not None else [add_white_margin(255 - canvas) for canvas in inputs]


def _median_seconds(work: Callable[[], object], device: torch.device) -> float:
    work()  # the first call of a size allocates, and chooses its kernels

    times: list[float] = []
    while len(times) < _FEWEST_TIMINGS or sum(times) < _LEAST_SECONDS:
        started = synchronized_time(device)
        work()
        times.append(synchronized_time(device) - started)
    return statistics.median(times)
