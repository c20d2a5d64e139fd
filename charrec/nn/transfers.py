"""Sending tensors to a device without making the host wait for it."""

from collections.abc import Callable
from functools import lru_cache, wraps
from typing import Any

import torch
from torch import Tensor

_MOST_KEPT = 64  # of each constant: pictures may come in any number of sizes


def upload(values: Tensor, like: torch.device | Tensor) -> Tensor:
    """`values.to(like)`. A plain copy from the host waits until the device has done all that is queued.

    One from pinned memory only joins the queue. MPS shares the host's memory, and has none that is pinned.
    """
    device = like.device if isinstance(like, Tensor) else like
    if values.device.type == "cpu" and device.type not in ("cpu", "mps"):
        values = values.contiguous().pin_memory().to(device, non_blocking=True)
    return values.to(like)


def constant(make: Callable[..., Tensor]) -> Callable[..., Tensor]:
    """Keep what `make(*settings)` gives, read-only, for each device. Ask for it with `(*settings, device)`."""

    @lru_cache(_MOST_KEPT)
    def keep(*settings: Any) -> Tensor:
        with torch.inference_mode(False):  # or autograd could never use it
            return upload(make(*settings[:-1]), settings[-1])

    @wraps(make)
    def kept(*settings: Any) -> Tensor:
        # A tensor that is made for an export holds no numbers.
        return make(*settings[:-1]).to(settings[-1]) if torch.compiler.is_compiling() else keep(*settings)

    return kept
