"""This module chooses between the fused Triton kernel and the eager path, to search for each sample's nearest unit.

Which is faster depends on the device and on the sizes, so the first call of each size checks the kernel and times both.
A kernel that fails or disagrees is not used again in the process.
"""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal

import torch
from torch import Tensor

from charrec.nn.hardware import upload

log = logging.getLogger(__name__)

SearchPath = Literal["kernel", "eager"]
SearchResult = tuple[Tensor, Tensor | None]
Search = Callable[[Tensor, Tensor, Tensor | None, bool], SearchResult]

_MIN_SAMPLES = 256  # fewer leave most of a GPU idle in the kernel, and would not repay its compilation
_CHECKED_SAMPLES = 1024  # so many fill several of the kernel's blocks, and float32 still sums them within the tolerance
_TOLERANCE = 1e-4  # of a sum's terms: more than float32 loses in adding a few thousand of them
_TIMED_RUNS = 3  # the fastest counts, so that one slow spell does not decide

_forced_path: ContextVar[SearchPath | None] = ContextVar("forced_path", default=None)


def search(
    samples: Tensor, units: Tensor, eager: Search, repeats: Tensor | None = None, with_totals: bool = False
) -> SearchResult:
    """Return `eager(samples, units, repeats, with_totals)`, computed by the kernel where that is faster.

    The result is the nearest `[N]` of `units` `[U, D]` to each of `samples` `[N, D]`, and the totals `[U, D + 1]` or
    None. Those are each unit's sum of the samples that it won, each `repeats` `[N]` times, followed by their count.
    """
    arguments = samples, units, repeats, with_totals
    if not _suits_kernel(samples, units, repeats):
        return eager(*arguments)

    if path := _forced_path.get():
        return _run_kernel(*arguments) if path == "kernel" else eager(*arguments)

    failure = None
    try:
        if _verdicts.favor_kernel(eager, *arguments):
            return _run_kernel(*arguments)
    except Exception as error:  # Triton's importer, compiler and launcher raise errors of many kinds
        failure = None if _is_out_of_memory(error) else _describe(error)

    result = eager(*arguments)
    if failure:  # only now is it clear that the input was not at fault
        _verdicts.reject_kernel(failure)
    return result


@contextmanager
def force_path(path: SearchPath) -> Iterator[None]:
    """Make this thread's searches take `path` inside the block, for benchmarks and tests.

    A forced kernel is neither checked nor timed, and its errors are raised. Calls that it cannot serve stay eager.
    """
    token = _forced_path.set(path)
    try:
        yield
    finally:
        _forced_path.reset(token)


class _Verdicts:
    """A `_Verdicts` object remembers for which calls the kernel is faster, and whether it has been rejected for all."""

    def __init__(self) -> None:
        self.is_faster: dict[tuple[object, ...], bool] = {}
        self.is_rejected = False
        self.lock = threading.RLock()  # two threads' trials would spoil each other's times

    def favor_kernel(
        self, eager: Search, samples: Tensor, units: Tensor, repeats: Tensor | None, with_totals: bool
    ) -> bool:
        """Return whether to use the kernel for this call. The first call of its kind tries both paths."""
        if len(samples) < _MIN_SAMPLES:
            return False

        # Numbers of samples between the same two powers of two share a verdict.
        kind = samples.device, len(samples).bit_length(), units.shape, repeats is None, with_totals
        with self.lock:
            if not self.is_rejected and kind not in self.is_faster:
                if _kernel_agrees(eager, samples, units, repeats, with_totals):
                    self.is_faster[kind] = _kernel_is_faster(eager, samples, units, repeats, with_totals)
                else:
                    self.reject_kernel("its results differ from the eager path's")
            return not self.is_rejected and self.is_faster[kind]

    def reject_kernel(self, reason: str) -> None:
        """Stop using the kernel, and log the first `reason` that is given."""
        with self.lock:
            if not self.is_rejected:
                log.warning("nearest units are searched without the Triton kernel: %s", reason)
            self.is_rejected = True


_verdicts = _Verdicts()


def _suits_kernel(samples: Tensor, units: Tensor, repeats: Tensor | None) -> bool:
    """Return whether the kernel can stand in for the eager path on these tensors, in torch's present mode."""
    if not _runs_on_cuda(samples) or not samples.dtype == units.dtype == torch.float32:
        return False

    # The atomic additions come in any order, and a choice by timing could settle a near-tie differently in each run.
    if torch.are_deterministic_algorithms_enabled():
        return False

    tensors = (samples, units) if repeats is None else (samples, units, repeats)
    if torch.is_grad_enabled() and any(each.requires_grad for each in tensors):
        return False

    # The kernel would read beyond tensors that do not match, where the eager path raises an error.
    has_same_features = samples.dim() == 2 and samples.shape[1:] == units.shape[1:] and units.numel() > 0
    return has_same_features and (repeats is None or repeats.shape == samples.shape[:1])


def _runs_on_cuda(samples: Tensor) -> bool:
    """Return whether operations on `samples` run on a CUDA device at once, rather than being traced or recorded."""
    if not samples.is_cuda or torch.compiler.is_compiling() or torch.jit.is_tracing():
        return False

    # A subclass, such as a fake tensor, may have no memory to read. Nor have the tensors inside `torch.vmap`.
    is_transformed = getattr(torch._C, "_are_functorch_transforms_active", bool)()
    return type(samples) is Tensor and not is_transformed and not torch.cuda.is_current_stream_capturing()


def _run_kernel(samples: Tensor, units: Tensor, repeats: Tensor | None, with_totals: bool) -> SearchResult:
    """Search with the kernel. The first call imports Triton."""
    from charrec.nn.search_kernel import launch_search

    return launch_search(samples, units, repeats, with_totals)


def _kernel_agrees(eager: Search, samples: Tensor, units: Tensor, repeats: Tensor | None, with_totals: bool) -> bool:
    """Return whether the kernel gives the eager path's results for the first samples, up to rounding."""
    # Values that are not finite would make a sound kernel's results incomparable.
    samples = samples[:_CHECKED_SAMPLES].nan_to_num(0, 0, 0)
    units = units.nan_to_num(0, 0, 0)
    repeats = None if repeats is None else upload(repeats[:_CHECKED_SAMPLES], units)

    winners, totals = _run_kernel(samples, units, repeats, with_totals)
    eager_winners, _ = eager(samples, units, None, False)
    if not _are_as_near(winners, eager_winners, samples, units):
        return False
    return not with_totals or (totals is not None and _are_totals_right(totals, winners, samples, units, repeats))


def _are_as_near(winners: Tensor, eager_winners: Tensor, samples: Tensor, units: Tensor) -> bool:
    """Return whether `winners` `[N]` are units that lie no farther from their samples than `eager_winners` `[N]` do.

    They may be nearer, since the eager path multiplies in TF32 or bfloat16 if torch has been told to.
    """
    if winners.min() < 0 or winners.max() >= len(units):  # on CUDA, a bad index would spoil every later operation
        return False

    def squared_distances_to(points: Tensor) -> Tensor:
        return (samples - points).square().sum(1)

    eager_distances = squared_distances_to(units[eager_winners])
    margins = _TOLERANCE * (eager_distances + squared_distances_to(units.mean(0)))
    return bool((squared_distances_to(units[winners]) <= eager_distances + margins).all())


def _are_totals_right(totals: Tensor, winners: Tensor, samples: Tensor, units: Tensor, repeats: Tensor | None) -> bool:
    """Return whether `totals` `[U, D + 1]` are the sums and counts of `samples` `[N, D]` by their `winners` `[N]`.

    The eager path's totals cannot serve, since one near-tie moves a whole sample to another unit.
    """
    rows = torch.cat([samples, torch.ones_like(samples[:, :1])], 1)
    weighted_rows = rows if repeats is None else rows * repeats[:, None]
    expected = torch.zeros_like(totals).index_add_(0, winners, weighted_rows)

    # The kernel sums about the units' mean, so the size of the units bears on its rounding too.
    largest_terms = rows.abs().amax(0)
    largest_terms[:-1] += units.abs().amax(0)
    return bool(((totals - expected).abs() <= _TOLERANCE * expected[:, -1:] * largest_terms).all())


def _kernel_is_faster(eager: Search, samples: Tensor, units: Tensor, repeats: Tensor | None, with_totals: bool) -> bool:
    """Time both paths on the whole call, taking turns, and return whether the kernel's best time is the shorter."""

    def measure(path: Search) -> float:
        start = _synchronized_time(samples.device)
        path(samples, units, repeats, with_totals)
        return _synchronized_time(samples.device) - start

    turns = [(measure(_run_kernel), measure(eager)) for _ in range(_TIMED_RUNS)]
    kernel_seconds, eager_seconds = map(min, zip(*turns, strict=True))

    message = "for %d samples and %d units of %d features, the Triton kernel took %.3g s and the eager path %.3g s"
    log.debug(message, len(samples), *units.shape, kernel_seconds, eager_seconds)
    return kernel_seconds < eager_seconds


def _synchronized_time(device: torch.device) -> float:
    """Wait until this thread's stream on `device` has done its work, and return the seconds on a steady clock."""
    torch.cuda.current_stream(device).synchronize()
    return time.perf_counter()


def _is_out_of_memory(error: Exception) -> bool:
    """Return whether `error` reports a lack of memory, which may pass and says nothing about the kernel."""
    # The driver's own failures to allocate arrive as plain runtime errors.
    return isinstance(error, torch.OutOfMemoryError | MemoryError) or "out of memory" in str(error)


def _describe(error: Exception) -> str:
    """Return the type of `error` and the last line of its message, where a compiler's error gives its cause."""
    return ": ".join([type(error).__name__, *str(error).strip().splitlines()[-1:]])
