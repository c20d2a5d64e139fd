"""This module fits work to the hardware: it splits rows into chunks, uploads tensors and detects fast kernels.

The detection matters because a narrow number type that the hardware lacks is emulated, and slower than float32.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache, wraps
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from charrec.errors import CharrecError

# How many numbers one intermediate result may hold.
_CPU_CHUNK_SIZE = 2**18  # fits the cache
_ACCELERATOR_CHUNK_SIZE = 2**26  # keeps the device busy

_MAX_DEVICE_SHARE = 0.5  # data beyond this share of a GPU's free memory stays on the host and streams through it
MAX_HOST_COPY = 2**28  # numbers: a gigabyte is the most that is copied on the host only to save time
_MIN_CHUNK_ROWS = 256  # a matrix product of fewer rows spends its time fetching the other matrix
_MAX_CACHED_CONSTANTS = 64  # for each function, since pictures may come in any number of sizes


def rows_per_chunk(columns: int, device: torch.device) -> int:
    """Return how many rows of a `[rows, columns]` matrix to compute at once on `device`."""
    chunk_size = _CPU_CHUNK_SIZE if device.type == "cpu" else _ACCELERATOR_CHUNK_SIZE
    return max(_MIN_CHUNK_ROWS, chunk_size // max(columns, 1))


def fits_on_device(size: int, device: torch.device) -> bool:
    """Return whether data of `size` bytes should be kept on `device`. Only CUDA has a memory of its own to fill."""
    return device.type != "cuda" or size < _MAX_DEVICE_SHARE * torch.cuda.mem_get_info(device)[0]


def keep_on_device(rows: Tensor, like: Tensor) -> Tensor:
    """Return `rows` on the device and in the dtype of `like`, or as they are if they would not fit there."""
    is_there = rows.device == like.device and rows.dtype == like.dtype
    if is_there or not fits_on_device(rows.numel() * like.element_size(), like.device):
        return rows
    if like.device.type == "cpu" and rows.numel() > MAX_HOST_COPY:
        return rows

    # In chunks, so that the pinned copy on the way stays small.
    return map_chunks(lambda chunk: upload(chunk, like), rows, rows_per_chunk(rows.shape[1], like.device))


def map_chunks(function: Callable[[Tensor], Tensor], rows: Tensor, size: int) -> Tensor:
    """Return `function(rows)`, computed on at most `size` rows at a time. The function must treat each row alone."""
    if torch.compiler.is_compiling() or rows.shape[0] <= size:  # the test would tie an export to its batch's size
        return function(rows)

    results = (function(rows[first : first + size]) for first in range(0, len(rows), size))
    return concatenate_chunks(results, len(rows))


def concatenate_chunks(chunks: Iterable[Tensor], rows: int) -> Tensor:
    """Concatenate `chunks`, which have `rows` rows in all, and free each one before the next is made.

    `torch.cat` would keep them all. Small results would then lie between the large blocks that made them, and the
    allocator could reuse none of those blocks: a few megabytes of results have been seen to hold gigabytes.
    """
    result = None
    start = 0
    for chunk in chunks:
        if len(chunk) == rows:
            return chunk
        if result is None:
            result = chunk.new_empty(rows, *chunk.shape[1:])

        result[start : start + len(chunk)] = chunk
        start += len(chunk)
        del chunk

    assert result is not None
    assert start == rows
    return result


def as_tensor(data: Any, name: str) -> Tensor:
    """Return a tensor as it is, and anything array-like as a tensor. An error names the argument `name`."""
    if isinstance(data, Tensor):
        return data
    try:
        # torch cannot view an array that is read-only or runs backwards.
        return torch.from_numpy(np.require(data, requirements=["C", "W"]))
    except (TypeError, ValueError) as error:
        raise CharrecError(f"{name} must be an array of numbers ({error})") from error


def upload(values: Tensor, like: torch.device | Tensor) -> Tensor:
    """Return `values.to(like)`, without making the host wait for the device.

    A plain copy from the host waits until the device has done all its queued work, but a copy from pinned memory only
    joins the queue. MPS shares the host's memory, and has no pinned memory.
    """
    device = like.device if isinstance(like, Tensor) else like
    if values.device.type == "cpu" and device.type not in ("cpu", "mps"):
        values = values.contiguous().pin_memory().to(device, non_blocking=True)
    return values.to(like)


@contextmanager
def moved_to_host(module: nn.Module, device: torch.device) -> Iterator[None]:
    """Keep `module`, which is on `device`, on the host during the block."""
    module.cpu()
    try:
        yield
    finally:
        module.to(device)


def cached_constant(make: Callable[..., Tensor]) -> Callable[..., Tensor]:
    """Wrap `make(*arguments)` in a function of `(*arguments, device)` that caches the tensor on each device.

    Callers share the cached tensor, so they must not change it.
    """

    @lru_cache(_MAX_CACHED_CONSTANTS)
    def make_once(*arguments: Any) -> Tensor:
        with torch.inference_mode(False):  # autograd cannot use a tensor that was made in inference mode
            return upload(make(*arguments[:-1]), arguments[-1])

    @wraps(make)
    def look_up(*arguments: Any) -> Tensor:
        if torch.compiler.is_compiling():  # a tensor that is made during an export holds no numbers to cache
            return make(*arguments[:-1]).to(arguments[-1])
        return make_once(*arguments)

    return look_up


def make_scatterable(values: Tensor) -> Tensor:
    """Return `values`, or a copy if a scatter into them might be lost.

    Before macOS 15, MPS drops a scatter into most views.
    """
    if values.device.type == "cpu" or (values.is_contiguous() and not values.storage_offset()):
        return values
    return values.clone(memory_format=torch.contiguous_format)


def argmax_alignment() -> int:
    """Return the number of which a row's length should be a multiple for the CPU to find its maximum fastest."""
    # Only AVX-512 repays long padding.
    return 64 if torch.backends.cpu.get_cpu_capability() == "AVX512" else 8


def has_fast_bfloat16(device: torch.device) -> bool:
    """Return whether `device` multiplies bfloat16 in hardware."""
    if device.type == "cuda":
        return torch.cuda.is_available() and torch.cuda.is_bf16_supported(including_emulation=False)
    return _cpu_supports(device, "_is_avx512_bf16_supported")


def has_fast_int8(device: torch.device) -> bool:
    """Return whether `torch._int_mm`, the int8 matrix product, is fast on `device`."""
    return _cpu_supports(device, "_is_vnni_supported") and not torch.compiler.is_compiling()


def has_onednn_vectors() -> bool:
    """Return whether oneDNN is enabled, and has the vector instructions for which its kernels are written."""
    return _has_onednn("AVX2", "AVX512")


def has_onednn_linear() -> bool:
    """Return whether oneDNN's linear kernel can be called on this CPU."""
    return has_onednn_vectors() and hasattr(torch.ops.mkldnn, "_linear_pointwise")


def _cpu_supports(device: torch.device, probe: str) -> bool:
    """Return whether `device` is an AVX-512 CPU for which the function `probe` of `torch.cpu` answers yes."""
    # The probes are private to torch. A missing one counts as no, so that the plain path is taken.
    return device.type == "cpu" and _has_onednn("AVX512") and getattr(torch.cpu, probe, bool)()


def _has_onednn(*capabilities: str) -> bool:
    """Return whether oneDNN is enabled and the CPU's instruction set is one of `capabilities`."""
    is_enabled = torch.backends.mkldnn.is_available() and torch.backends.mkldnn.enabled
    # Asking torch, and not the processor, lets ATEN_CPU_CAPABILITY stand in for an older processor.
    return bool(is_enabled) and torch.backends.cpu.get_cpu_capability() in capabilities
