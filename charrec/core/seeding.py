"""Reproducible randomness that leaves the caller's generator alone."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager

import torch


@contextmanager
def seeded(seed: int, *purpose: object, device: torch.device | None = None) -> Iterator[None]:
    """Run the block on a random stream of its own for this `seed` and `purpose`, on the host and on `device`."""
    derived = int.from_bytes(hashlib.sha256(repr((seed, *purpose)).encode()).digest()[:7], "big")
    cuda = [device] if device is not None and device.type == "cuda" and torch.cuda.is_available() else []
    with torch.random.fork_rng(devices=cuda, device_type="cuda"):
        torch.default_generator.manual_seed(derived)
        for each in cuda:
            torch.cuda.default_generators[each.index or 0].manual_seed(derived)
        yield
