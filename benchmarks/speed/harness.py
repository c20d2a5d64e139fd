"""Timing contenders in turn, each in a process of its own."""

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
    data: str | None = None  # what it reads of the data folder
    uses_fonts: bool = False  # whether it draws the Chinese test fonts
    before: Callable[[Setup], object] | None = None


def measure(contenders: Sequence[Contender], setup: Setup) -> list[dict[str, Any]]:
    """A row of results for each. They take turns, so that a slow spell of the machine falls on all alike."""
    for variable in ("OMP_WAIT_POLICY", "GOMP_SPINCOUNT"):  # every library waits as it does by default
        os.environ.pop(variable, None)
    for variable in ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"):
        os.environ[variable] = str(setup.threads)
    with contextlib.ExitStack() as processes:
        entrants = [processes.enter_context(_Entrant(contender, setup)) for contender in contenders]
        for _ in range(setup.repeats):
            for entrant in entrants:
                entrant.take_turn()
        return [entrant.row() for entrant in entrants]


class _Entrant(ProcessPoolExecutor):
    """A contender in a fresh process, which has its own peak memory and no other library's threads."""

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
        is_due = sum(self.seconds) < self.patience or len(self.seconds) == 2  # the median of two keeps a stray time
        if is_due and (seconds := self._call("time")) is not None:
            self.seconds.append(seconds)

    def row(self) -> dict[str, Any]:
        if not (facts := self._call("describe")):
            return {"name": self.name, "skipped": self.skipped}
        seconds = statistics.median(self.seconds) * facts["scale"]
        return {"name": self.name, "seconds": seconds, "all_seconds": self.seconds, "is_peer": self.is_peer, **facts}

    def _call(self, method: str, *arguments: Any) -> Any:
        try:
            return None if self.skipped else self.submit(_in_process, method, *arguments).result()
        except Exception as error:  # one broken peer must not lose the other rows
            self.skipped = f"failed: {error}"
            return None


class _Runner:
    """What a contender's process keeps between its turns."""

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
        on_device = peak_device_bytes(self.device)
        return {
            "scale": self.trial.scale,
            "peak_megabytes": peak_megabytes(),
            "device_megabytes": on_device and on_device / 1e6,
            "quality": self.trial.quality(self.result),
        }


_runner = _Runner()


def _in_process(method: str, *arguments: Any) -> Any:
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()), torch.no_grad():
        return getattr(_runner, method)(*arguments)
