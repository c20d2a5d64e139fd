"""This module measures time and memory, and describes the machine that they were measured on."""

import os
import platform
import re
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import torch

from charrec.nn.hardware import has_fast_bfloat16
from charrec.version import __version__


def synchronized_time(device: torch.device) -> float:
    """Wait until `device` has done all its queued work, and return the seconds on a steady clock."""
    if device.type == "cuda":
        torch.cuda.synchronize(device)
    elif device.type == "mps":
        torch.mps.synchronize()
    return time.perf_counter()


class Stopwatch:
    """A stopwatch sums, in `seconds`, the time spent in each `with stopwatch(name)` block."""

    def __init__(self, device: torch.device) -> None:
        self.device = device
        self.seconds: dict[str, float] = defaultdict(float)

    @contextmanager
    def __call__(self, name: str) -> Iterator[None]:
        started = synchronized_time(self.device)
        with torch.profiler.record_function(name):  # so that a profiler's trace has the same parts
            yield
        self.seconds[name] += synchronized_time(self.device) - started


def peak_host_bytes() -> int | None:
    """Return the most memory that this process has held, or None on Windows."""
    # On Linux, `getrusage` starts from the peak of the process that started this one.
    with suppress(OSError):
        if peak := re.search(r"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_text(errors="replace")):
            return 1024 * int(peak[1])
    if sys.platform == "win32":
        return None
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def peak_device_bytes(device: torch.device) -> int | None:
    """Return the most memory that this process's tensors have taken on a GPU. MPS tells only what it holds now."""
    if device.type == "cuda":
        return torch.cuda.max_memory_allocated(device)
    return torch.mps.driver_allocated_memory() if device.type == "mps" else None


def total_memory() -> int | None:
    """Return the host's memory in bytes, or None where the system does not say."""
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") if hasattr(os, "sysconf") else None


def describe_machine(device: torch.device) -> dict[str, Any]:
    """Describe the hardware and the software, ready for JSON. No host or user is named, so it can be published."""
    return {
        "processor": _processor_name(),
        "instructions": torch.backends.cpu.get_cpu_capability(),
        "cores": os.cpu_count(),
        "threads": torch.get_num_threads(),
        "memory_bytes": total_memory(),
        "accelerator": _accelerator_name(device),
        "bfloat16": has_fast_bfloat16(device),
        "system": f"{platform.system()} {platform.machine()}",
        "python": platform.python_version(),
        "torch": str(torch.__version__),
        "numpy": np.__version__,
        "charrec": __version__,
    }


@cache
def _processor_name() -> str:
    with suppress(OSError, subprocess.SubprocessError):
        if sys.platform == "darwin":
            return subprocess.check_output(["sysctl", "-n", "machdep.cpu.brand_string"], text=True).strip()
        if model := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            return model[1]
    return platform.processor() or platform.machine()


def _accelerator_name(device: torch.device) -> str | None:
    if device.type == "cuda":
        return torch.cuda.get_device_name(device)
    return None if device.type == "cpu" else device.type
