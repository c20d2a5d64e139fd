"""This module gives reproducible randomness that leaves the caller's generator alone."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager

import torch


@contextmanager
def seeded(seed: int, *purpose: object, device: torch.device | None = None) -> Iterator[None]:
    """Run the block on a random stream of its own for this `seed` and `purpose`, on the host and on `device`."""
    derived = int.from_bytes(hashlib.sha256(repr((seed, *purpose)).encode()).digest()[:7], "big")
    devices = [] if device is None or device.type == "cpu" else [device]
    with torch.random.fork_rng(devices=devices, device_type=devices[0].type if devices else "cuda"):
        torch.default_generator.manual_seed(derived)
        for each in devices:
            if each.type == "cuda":  # its own function seeds whichever GPU is current
                torch.cuda.default_generators[each.index or 0].manual_seed(derived)
            else:
                torch.get_device_module(each).manual_seed(derived)
        yield
