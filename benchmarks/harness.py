"""Timing contenders in turn, each in a process of its own."""

import contextlib
import io
import os
import statistics
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from importlib.metadata import PackageNotFoundError, version
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import torch

from benchmarks.machine import peak_megabytes
from charrec.core.devices import resolve_device


@dataclass(frozen=True)
class Setup:
    device: str
    threads: int
    repeats: int
    patience: float  # seconds after which a contender is not repeated further
    data: Path | None
    fonts: Path
    models: Path


@dataclass(frozen=True)
class Trial:
    """`work` is timed, and `quality` describes what it returned. Everything else is set-up."""

    work: Callable[[], Any]
    quality: Callable[[Any], str]
    warm_up: Callable[[], Any] | None = None  # None: `work` itself
    scale: float = 1.0  # the whole job over the part that `work` does


@dataclass(frozen=True)
class Contender:
    name: str
    prepare: Callable[[Setup], Trial]
    package: str | None = None  # the peer's distribution, which may be absent


@dataclass(frozen=True)
class Case:
    """The first contender is the one that the ratios refer to."""

    name: str
    title: str
    contenders: list[Contender]
    needs_data: bool = False
    before: Callable[[Setup], object] | None = None


def measure(contender: Contender, setup: Setup) -> dict[str, Any]:
    """A row of results. A fresh process has its own peak memory and no other library's threads."""
    try:
        name = contender.name
        if contender.package == name.lower():
            name += f" {version(name)}"
        elif contender.package:
            name += f" ({contender.package} {version(contender.package)})"
    except PackageNotFoundError:
        return {"name": contender.name, "skipped": f"{contender.package} is not installed"}
    for variable in ("OMP_WAIT_POLICY", "GOMP_SPINCOUNT"):  # every library waits as it does by default
        os.environ.pop(variable, None)
    for variable in ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"):
        os.environ[variable] = str(setup.threads)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        try:
            return {"name": name, **pool.submit(_time, contender, setup).result()}
        except Exception as error:  # one broken peer must not lose the other rows
            return {"name": contender.name, "skipped": f"failed: {error}"}


def _time(contender: Contender, setup: Setup) -> dict[str, Any]:
    torch.set_num_threads(setup.threads)
    torch.manual_seed(0)
    device, seconds = resolve_device(setup.device), []

    def now() -> float:
        if device.type != "cpu":
            torch.accelerator.synchronize(device)
        return time.perf_counter()

    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()), torch.no_grad():
        trial = contender.prepare(setup)
        (trial.warm_up or trial.work)()
        while len(seconds) < setup.repeats and sum(seconds) < setup.patience:
            start = now()
            result = trial.work()
            seconds.append(now() - start)
        return {
            "seconds": statistics.median(seconds) * trial.scale,
            "all_seconds": seconds,
            "scale": trial.scale,
            "peak_megabytes": peak_megabytes(),
            "device_megabytes": torch.cuda.max_memory_allocated(device) / 1e6 if device.type == "cuda" else None,
            "quality": trial.quality(result),
        }
