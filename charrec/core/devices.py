"""Choosing where to compute."""

import logging
import os
from collections.abc import Iterator

import torch

from charrec.core.sharing import shared_context
from charrec.errors import CharrecError
from charrec.nn.collective import world_size

log = logging.getLogger(__name__)


def resolve_device(name: str | torch.device) -> torch.device:
    """`auto`, `cpu`, `cuda`, `cuda:N` or `mps` as a device that this machine has, and that works."""
    if name == "auto":
        has_mps = torch.backends.mps.is_available() and world_size() == 1
        best = "cuda" if torch.cuda.is_available() else "mps" if has_mps else "cpu"
        device = _present(best)
        if fault := _fault(device):
            log.warning("%s cannot compute with this build of PyTorch (%s), so the CPU is used", device, fault)
        return torch.device("cpu") if fault else device
    device = _present(str(name))
    if fault := _fault(device):
        raise CharrecError(f"{device} cannot compute with this build of PyTorch ({fault}); use cpu, or another build")
    return device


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


def _present(name: str) -> torch.device:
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


def _fault(device: torch.device) -> str | None:
    """A GPU counts as available even if this build has no kernels for it, so only trying one tells."""
    try:
        ones = torch.ones(2, 2, device=device)
        # Older releases lack these two on MPS, unless they are allowed to fall back to the host.
        ones.index_copy_(0, torch.arange(2, device=device), (ones @ ones).cummax(0).values)
        float(ones.sum())
    except (RuntimeError, AssertionError) as error:
        return str(error).strip().partition("\n")[0] or type(error).__name__
    return None
