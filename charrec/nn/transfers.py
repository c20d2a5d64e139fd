"""Sending tensors to a device without making the host wait for it."""

import torch
from torch import Tensor


def upload(values: Tensor, like: torch.device | Tensor) -> Tensor:
    """`values.to(like)`. A plain copy from the host waits until the device has done all that is queued.

    One from pinned memory only joins the queue. MPS shares the host's memory, and has none that is pinned.
    """
    device = like.device if isinstance(like, Tensor) else like
    if values.device.type == "cpu" and device.type not in ("cpu", "mps"):
        values = values.contiguous().pin_memory().to(device, non_blocking=True)
    return values.to(like)
