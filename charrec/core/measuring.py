"""Clocks that wait for the device, and peaks of memory."""

import re
import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import torch


def now(device: torch.device) -> float:
    """Seconds on a steady clock, once `device` has done all that is queued on it."""
    if device.type == "cuda":
        torch.cuda.synchronize(device)
    elif device.type == "mps":
        torch.mps.synchronize()
    return time.perf_counter()


class Stopwatch:
    """Sums, in `seconds`, the time spent in each `with stopwatch(name)` block."""

    def __init__(self, device: torch.device) -> None:
        self.device = device
        self.seconds: dict[str, float] = defaultdict(float)

    @contextmanager
    def __call__(self, name: str) -> Iterator[None]:
        started = now(self.device)
        with torch.profiler.record_function(name):  # so that a profiler's trace has the same parts
            yield
        self.seconds[name] += now(self.device) - started


def peak_host_bytes() -> int | None:
    """The most memory that this process has held; None on Windows."""
    # On Linux, `getrusage` starts from the peak of the process that started this one.
    with suppress(OSError):
        if peak := re.search(r"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_text(errors="replace")):
            return 1024 * int(peak[1])
    if sys.platform == "win32":
        return None
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def peak_device_bytes(device: torch.device) -> int | None:
    """The most that this process's tensors have taken on a GPU. MPS tells only what its allocator holds now."""
    if device.type == "cuda":
        return torch.cuda.max_memory_allocated(device)
    return torch.mps.driver_allocated_memory() if device.type == "mps" else None
