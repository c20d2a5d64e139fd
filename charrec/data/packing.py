"""Samples as a few flat tensors and plain values, which a file can hold and map back into memory."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor

from charrec.data.samples import Reading, Samples
from charrec.imaging.canvas import CANVAS
from charrec.imaging.pictures import Original

_PLAIN = ("labels", "groups", "synthetic", "unreadable", "headings", "names")


def pack(samples: Samples) -> tuple[dict[str, Any], dict[str, Tensor]]:
    """What is ready for JSON, and the tensors."""
    values = {key: getattr(samples, key) for key in _PLAIN}
    tensors = {"inputs": samples.inputs.contiguous()}
    if samples.placements is not None:
        tensors["placements"] = samples.placements.contiguous()

    if samples.originals:
        values["originals"] = [each and [each.grey.shape, bool(each.spotless), each.ink] for each in samples.originals]
        tensors["greys"] = _end_to_end([each.grey for each in samples.originals if each])

    if samples.readings:
        values["readings"] = [[[bool(each.dark), float(each.cost)] for each in own] for own in samples.readings]
        tensors["canvases"] = _end_to_end([each.canvas for own in samples.readings for each in own])
    return values, tensors


def unpack(values: Mapping[str, Any], tensors: Mapping[str, Tensor]) -> Samples:
    """Every picture in it is a view of `tensors`."""
    return Samples(
        tensors["inputs"],
        placements=tensors.get("placements"),
        originals=list(_originals(values["originals"], tensors["greys"])) if "originals" in values else None,
        readings=_readings(values["readings"], tensors["canvases"]) if "readings" in values else None,
        **{key: values[key] for key in _PLAIN},
    )


def _end_to_end(pictures: list[np.ndarray]) -> Tensor:
    return torch.from_numpy(np.concatenate([np.zeros(0, np.uint8), *(each.ravel() for each in pictures)]))


def _originals(described: list[Any], greys: Tensor) -> Iterator[Original | None]:
    pixels, start = greys.numpy(), 0
    for each in described:
        if each is None:
            yield None
            continue
        shape, spotless, ink = each
        stop = start + math.prod(shape)
        yield Original(pixels[start:stop].reshape(shape), spotless, ink)
        start = stop


def _readings(described: list[Any], canvases: Tensor) -> list[tuple[Reading, ...]]:
    remaining = iter(canvases.numpy().reshape(-1, CANVAS, CANVAS))
    return [tuple(Reading(dark, cost, next(remaining)) for dark, cost in own) for own in described]
