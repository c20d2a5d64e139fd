"""Choosing where to compute."""

import os

import torch

from charrec.errors import CharrecError


def resolve_device(name: str | torch.device) -> torch.device:
    """`auto`, `cpu`, `cuda`, `cuda:N` or `mps` as a device that this machine has."""
    if name == "auto":
        name = "cuda" if torch.cuda.is_available() else "mps" if torch.backends.mps.is_available() else "cpu"
    kind, _, number = str(name).partition(":")
    if kind not in ("cpu", "cuda", "mps") or (number and not number.isdecimal()):
        raise CharrecError(f"device must be auto, cpu, cuda, cuda:N or mps, not {name!r}")
    if kind == "cpu":
        return torch.device("cpu")
    # torchrun numbers the processes of one machine; each takes its own GPU.
    index = int(number or (os.environ.get("LOCAL_RANK", "0") if kind == "cuda" else 0))
    present = torch.cuda.device_count() if kind == "cuda" else int(torch.backends.mps.is_available())
    if index >= present:
        raise CharrecError(f"device {name} is not available: PyTorch sees {present} {kind} devices here; use cpu")
    return torch.device(kind, index)
