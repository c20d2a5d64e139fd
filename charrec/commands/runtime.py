"""Settings of the process's allocator, collector and torch that a command makes at its start."""

import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager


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
