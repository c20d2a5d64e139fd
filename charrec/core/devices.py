"""This module chooses the device to compute on, and checks that it works."""

import logging
import os
import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from typing import NamedTuple

import torch

from charrec.core.parallel import shared_context
from charrec.errors import CharrecError
from charrec.nn.distributed import world_size

log = logging.getLogger(__name__)

# What CUDA, cuBLAS and MPS say when other programs have the memory, or hold the GPU in exclusive mode.
_BUSY_MESSAGE = re.compile("out of memory|ALLOC_FAILED|CUBLAS_STATUS_NOT_INITIALIZED|busy or unavailable")


class _DeviceProblem(NamedTuple):
    cause: str
    remedy: str


def resolve_device(name: str | torch.device) -> torch.device:
    """Return the device that `auto`, `cpu`, `cuda`, `cuda:N` or `mps` means, if this machine has it and it works."""
    if name == "auto":
        device = _parse_device(_best_kind())
        if problem := _probe(device):
            log.warning("%s %s, so the CPU is used", device, problem.cause)
        return torch.device("cpu") if problem else device

    device = _parse_device(str(name))
    if problem := _probe(device):
        raise CharrecError(f"{device} {problem.cause}; {problem.remedy}")
    return device


def accelerators() -> list[str]:
    """Return the names of the accelerators that PyTorch sees."""
    gpus = torch.cuda.device_count() if torch.cuda.is_available() else 0
    return [f"cuda:{index}" for index in range(gpus)] + ["mps"] * torch.backends.mps.is_available()


def is_working(name: str) -> bool:
    """Return whether an accelerator can compute now. If not, a warning says why it is passed over."""
    if problem := _probe(torch.device(name)):
        log.warning("%s %s, so it is passed over", name, problem.cause)
    return problem is None


def float32_prediction(module: torch.nn.Module, device: torch.device) -> AbstractContextManager[None]:
    """Return a context in which `module` convolves in float32 on `device`, unless it is being trained."""
    return nullcontext() if module.training else float32_convolutions(device)


def float32_convolutions(device: torch.device) -> AbstractContextManager[None]:
    """Return a context in which convolutions on `device` are computed in float32."""
    return nullcontext() if device.type == "cpu" else exact_convolutions()


@shared_context
def exact_convolutions() -> Iterator[None]:
    """Have cuDNN convolve in float32. By default it takes TF32, which keeps only ten bits of each number."""
    newer = getattr(torch.backends.cudnn, "conv", None)  # where it exists, the two switches must not be mixed
    owner, key, exact = (newer, "fp32_precision", "ieee") if newer else (torch.backends.cudnn, "allow_tf32", False)
    before = getattr(owner, key)
    setattr(owner, key, exact)
    try:
        yield
    finally:
        setattr(owner, key, before)


def _best_kind() -> str:
    if torch.cuda.is_available():
        return "cuda"
    return "mps" if torch.backends.mps.is_available() and world_size() == 1 else "cpu"


def _parse_device(name: str) -> torch.device:
    kind, _, number = name.partition(":")
    if kind not in ("cpu", "cuda", "mps") or (number and not number.isdecimal()):
        raise CharrecError(f"device must be auto, cpu, cuda, cuda:N or mps, not {name!r}")
    if kind == "cpu":
        return torch.device("cpu")
    if kind == "mps" and world_size() > 1:
        raise CharrecError("several ranks cannot combine their results on mps; use device=cpu, or one process")
    if number and world_size() > 1 and os.environ.get("LOCAL_WORLD_SIZE") != "1":
        raise CharrecError(f"device={name} would put every rank on one GPU; with device=cuda each takes its own")

    # torchrun numbers the processes of one machine; each takes its own GPU.
    index = int(number or (os.environ.get("LOCAL_RANK", "0") if kind == "cuda" else 0))
    present = torch.cuda.device_count() if kind == "cuda" else int(torch.backends.mps.is_available())
    if index >= present:
        raise CharrecError(f"device {name} is not available: PyTorch sees {present} {kind} devices here; use cpu")
    return torch.device(kind, index)


def _probe(device: torch.device) -> _DeviceProblem | None:
    """Try a few operations on the device, and return what went wrong, if anything.

    A GPU counts as available even if this build has no kernels for it, so only trying tells.
    """
    try:
        ones = torch.ones(2, 2, device=device)
        # Older releases lack these two on MPS, unless they are allowed to fall back to the host.
        ones.index_copy_(0, torch.arange(2, device=device), (ones @ ones).cummax(0).values.to(ones.dtype))
        float(ones.sum())
    except (RuntimeError, AssertionError) as error:
        detail = str(error).strip().partition("\n")[0] or type(error).__name__
        if isinstance(error, torch.OutOfMemoryError) or _BUSY_MESSAGE.search(detail):
            return _DeviceProblem(
                f"is full or busy ({detail})", "wait for the programs that use it, or use another device"
            )
        return _DeviceProblem(f"cannot compute with this build of PyTorch ({detail})", "use cpu, or another build")
    return None
