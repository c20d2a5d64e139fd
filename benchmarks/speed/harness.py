"""This module times the contenders of a case in turn, each in a process of its own."""

import contextlib
import io
import os
import statistics
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from importlib.metadata import PackageNotFoundError, version
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import torch

from benchmarks.machine import peak_megabytes
from charrec.core.devices import resolve_device
from charrec.core.measuring import peak_device_bytes, synchronized_time


@dataclass(frozen=True)
class Setup:
    """A `Setup` holds the options of one run of the speed benchmark."""

    device: str
    threads: int
    repeats: int
    patience: float  # seconds after which a contender is not repeated further
    data: Path | None
    fonts: Path
    output: Path  # also holds the models and the files that cases prepare


@dataclass(frozen=True)
class Trial:
    """A `Trial` holds the `work` that is timed, and `quality`, which describes its result. Set-up is not timed."""

    work: Callable[[], Any]
    quality: Callable[[Any], str]
    warm_up: Callable[[], Any] | None = None  # with None, `work` itself is the warm-up
    scale: float = 1.0  # the ratio of the whole job to the part that `work` does


@dataclass(frozen=True)
class Contender:
    """A `Contender` is one implementation in a case. `prepare` builds its trial, in the contender's own process."""

    name: str
    prepare: Callable[[Setup], Trial]
    package: str | None = None  # the peer's distribution, which may be absent
    device_type: str | None = None  # the only type of device on which it has a row, if there is one


@dataclass(frozen=True)
class Case:
    """A `Case` is one job with the contenders that are timed on it. The ratios refer to the first contender."""

    name: str
    title: str
    contenders: list[Contender]
    data: str | None = None  # the part of the data folder that it reads
    uses_fonts: bool = False  # whether it draws the Chinese test fonts
    before: Callable[[Setup], object] | None = None


def measure(contenders: Sequence[Contender], setup: Setup) -> list[dict[str, Any]]:
    """Return a row of results for each contender that suits the device.

    The contenders take turns, so that a slow spell affects all alike.
    """
    for variable in ("OMP_WAIT_POLICY", "GOMP_SPINCOUNT"):  # every library waits as it does by default
        os.environ.pop(variable, None)
    for variable in ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"):
        os.environ[variable] = str(setup.threads)

    contenders = [each for each in contenders if each.device_type in (None, torch.device(setup.device).type)]
    with contextlib.ExitStack() as processes:
        workers = [processes.enter_context(_ContenderProcess(contender, setup)) for contender in contenders]
        for _ in range(setup.repeats):
            for worker in workers:
                worker.take_turn()
        return [worker.row() for worker in workers]


class _ContenderProcess(ProcessPoolExecutor):
    """This executor runs a contender in a fresh process, with its own peak memory and no other library's threads."""

    def __init__(self, contender: Contender, setup: Setup) -> None:
        super().__init__(1, get_context("spawn"))
        self.name, self.patience = contender.name, setup.patience
        self.is_peer = contender.package is not None
        self.seconds: list[float] = []
        self.skipped: str | None = None
        try:
            if (package := contender.package) == self.name.lower():
                self.name += f" {version(self.name)}"
            elif package:
                self.name += f" ({package} {version(package)})"
        except PackageNotFoundError:
            self.skipped = f"{package} is not installed"
        self._call("prepare", contender, setup)

    def take_turn(self) -> None:
        """Time the contender once more, unless it has used up its time."""
        is_due = sum(self.seconds) < self.patience or len(self.seconds) == 2  # a median of two keeps an outlier
        if is_due and (seconds := self._call("time")) is not None:
            self.seconds.append(seconds)

    def row(self) -> dict[str, Any]:
        """Return the contender's median time and other results, or the reason why it was skipped."""
        if not (measurements := self._call("describe")):
            return {"name": self.name, "skipped": self.skipped}
        seconds = statistics.median(self.seconds) * measurements["scale"]
        return {
            "name": self.name,
            "seconds": seconds,
            "all_seconds": self.seconds,
            "is_peer": self.is_peer,
            **measurements,
        }

    def _call(self, method: str, *arguments: Any) -> Any:
        try:
            return None if self.skipped else self.submit(_in_process, method, *arguments).result()
        except Exception as error:  # one broken peer must not lose the other rows
            self.skipped = f"failed: {error}"
            return None


class _Runner:
    """A `_Runner` holds the trial and its last result in a contender's process, between turns."""

    def prepare(self, contender: Contender, setup: Setup) -> None:
        torch.set_num_threads(setup.threads)
        torch.manual_seed(0)
        self.device, self.trial = resolve_device(setup.device), contender.prepare(setup)
        (self.trial.warm_up or self.trial.work)()

    def time(self) -> float:
        start = synchronized_time(self.device)
        self.result = self.trial.work()
        return synchronized_time(self.device) - start

    def describe(self) -> dict[str, Any]:
        device_bytes = peak_device_bytes(self.device)
        return {
            "scale": self.trial.scale,
            "peak_megabytes": peak_megabytes(),
            "device_megabytes": device_bytes and device_bytes / 1e6,
            "quality": self.trial.quality(self.result),
        }


_runner = _Runner()


def _in_process(method: str, *arguments: Any) -> Any:
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()), torch.no_grad():
        return getattr(_runner, method)(*arguments)
