"""Settings of the process's thread pool and allocator that decide the speed of small tensor operations."""

import gc
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def choose_waiting() -> None:
    """Spin briefly on an idle machine and sleep on a busy one. It takes effect only before torch is imported.

    Waking a sleeping thread can double the time of small operations, but a thread that spins on a shared core can
    make them thirty times slower.
    """
    if "OMP_WAIT_POLICY" in os.environ or "GOMP_SPINCOUNT" in os.environ:
        return
    if int(os.environ.get("WORLD_SIZE", "1")) > 1 or not _idle():
        os.environ["OMP_WAIT_POLICY"] = "PASSIVE"
    else:
        os.environ["GOMP_SPINCOUNT"] = "50000"


def allow_mps_fallback() -> None:
    """Have PyTorch run on the host whatever its release lacks on MPS. It takes effect only before torch is imported."""
    os.environ.setdefault("PYTORCH_ENABLE_MPS_FALLBACK", "1")


def keep_freed_memory() -> None:
    """Have glibc reuse a chunk's buffers, instead of returning them to the system and faulting them in again.

    It raises its own thresholds to the largest block that has been freed, up to 32 MB. This one is never touched.
    """
    bytes(31 * 2**20)


@contextmanager
def importing() -> Iterator[None]:
    """Hide what is imported from the garbage collector, which would search it all again and again, and at exit."""
    is_first = gc.isenabled() and "torch" not in sys.modules
    if is_first:
        gc.disable()
    try:
        yield
    finally:
        if is_first:
            gc.freeze()
            gc.enable()


def _idle() -> bool:
    """Whether this is ever the only task ready to run, in a few looks. The load average remembers too long."""
    for _ in range(5):
        try:
            if Path("/proc/loadavg").read_text().split()[3].startswith("1/"):
                return True
        except (OSError, IndexError):
            break
        time.sleep(0.002)
    return False
