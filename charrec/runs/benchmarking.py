"""This module takes the measurements that only a benchmark needs of a trained recogniser. See docs/benchmark.md."""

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
from charrec.recognizer.model_file import load
from charrec.recognizer.recognizer import Recognizer

# A median of fewer timings, or over a shorter time, follows the machine's noise.
_MIN_TIMINGS = 3
_MIN_SECONDS = 0.5
_LATENCY_PICTURES = 64  # they take turns, since some need more binarisations than others


@dataclass(frozen=True)
class BenchmarkSettings:
    """These are the config keys under `benchmark`; conf/config.yaml explains each."""

    enabled: bool = False
    profile: bool = False

    def __post_init__(self) -> None:
        check_settings(self)


def measure_prediction(recognizer: Recognizer, evaluation: Evaluation, model_file: Path) -> dict[str, Any]:
    """Return the speed of prediction, the peak memory and the agreement with the CPU, as entries for metrics.json.

    `evaluation` is the recogniser's own, and `model_file` is where it is saved.
    """
    device = recognizer.device
    batch = _prediction_batch(evaluation.samples, recognizer.chunk_size)
    single_pictures = cycle(batch[index : index + 1] for index in range(_LATENCY_PICTURES))

    return {
        "pictures_per_second": len(batch) / _median_seconds(lambda: recognizer.predict(batch, top=1), device),
        "latency_seconds": _median_seconds(lambda: recognizer.predict(next(single_pictures), top=1), device),
        "peak_bytes": peak_host_bytes(),
        "peak_device_bytes": peak_device_bytes(device),
        # This comes last, so that the host's copy of the model does not count towards the peak.
        "agreement_with_cpu": None if device.type == "cpu" else agreement(recognizer, load(model_file), evaluation),
    }


def agreement(first: Recognizer, second: Recognizer, evaluation: Evaluation) -> float:
    """Return the share of the test samples to which both recognisers give the same answer."""
    first_answers = evaluate(first, evaluation.samples).predicted
    second_answers = evaluate(second, evaluation.samples).predicted
    return float((first_answers == second_answers).double().mean())


def write_trace(path: Path, brief_run: Callable[[], None], recognizer: Recognizer, samples: Samples) -> None:
    """Profile a `brief_run` of training and then the trained recogniser's `predict`, and write the trace to `path`."""
    batch = _prediction_batch(samples, recognizer.chunk_size)
    activities = [ProfilerActivity.CPU]
    if recognizer.device.type == "cuda":
        activities.append(ProfilerActivity.CUDA)

    with profile(activities=activities, record_shapes=True) as profiler:
        brief_run()
        for name, pictures in (("predict a batch", batch), ("predict one", batch[:1])):
            with torch.profiler.record_function(name):
                recognizer.predict(pictures, top=1)

    with replacing(path) as draft:
        profiler.export_chrome_trace(str(draft))


def _prediction_batch(samples: Samples, count: int) -> Sequence[Any] | np.ndarray:
    """Return `count` samples as a caller would hand them to `predict`: rows, or pictures of dark ink on white."""
    stride = max(1, len(samples) // count)
    rows = list(islice(cycle(range(0, len(samples), stride)), count))
    inputs = samples.inputs[rows].numpy()
    return inputs if samples.columns is not None else [add_white_margin(255 - canvas) for canvas in inputs]


def _median_seconds(work: Callable[[], object], device: torch.device) -> float:
    """Return the median time of a call of `work`."""
    work()  # the first call of a size allocates, and chooses its kernels

    times: list[float] = []
    while len(times) < _MIN_TIMINGS or sum(times) < _MIN_SECONDS:
        started = synchronized_time(device)
        work()
        times.append(synchronized_time(device) - started)
    return statistics.median(times)
