"""Samples as a few flat tensors and plain values, which a file can hold and map back into memory."""

from collections.abc import Iterator, Mapping
from typing import Any, get_args

import numpy as np
import torch
from torch import Tensor

from charrec.data.samples import Samples
from charrec.imaging.canvas import CANVAS
from charrec.imaging.ink import Polarity
from charrec.imaging.pictures import Original, Reading

_PLAIN = ("labels", "groups", "synthetic", "unreadable", "headings", "names")
_INKS = get_args(Polarity)


def pack(samples: Samples) -> tuple[dict[str, Any], dict[str, Tensor]]:
    """What is ready for JSON, and the tensors."""
    values = {key: getattr(samples, key) for key in _PLAIN}
    tensors = {"inputs": samples.inputs.contiguous()}

    if samples.originals:
        tensors["originals"] = torch.tensor(list(map(_described, samples.originals)), dtype=torch.int32)
        tensors["greys"] = _end_to_end([each.grey for each in samples.originals if each])

    if samples.readings:
        found = [(row, each) for row, own in enumerate(samples.readings) for each in own]
        values["readings"] = [[row, bool(each.dark), float(each.cost)] for row, each in found]
        tensors["canvases"] = _end_to_end([each.canvas for _, each in found])
    return values, tensors


def unpack(values: Mapping[str, Any], tensors: Mapping[str, Tensor]) -> Samples:
    """Every picture in it is a view of `tensors`."""
    return Samples(
        tensors["inputs"],
        originals=list(_originals(tensors["originals"], tensors["greys"])) if "originals" in tensors else None,
        readings=_readings(values, tensors["canvases"]) if "readings" in values else None,
        **{key: values[key] for key in _PLAIN},
    )


def _end_to_end(pictures: list[np.ndarray]) -> Tensor:
    return torch.from_numpy(np.concatenate([np.zeros(0, np.uint8), *(each.ravel() for each in pictures)]))


def _described(original: Original | None) -> tuple[int, ...]:
    """Its height, its width, whether it is spotless and its ink's number. None has no height."""
    if original is None:
        return 0, 0, 0, 0
    return *original.grey.shape, int(original.spotless), _INKS.index(original.ink)


def _originals(described: Tensor, greys: Tensor) -> Iterator[Original | None]:
    pixels, start = greys.numpy(), 0
    for height, width, spotless, ink in zip(*described.T.tolist(), strict=True):
        grey = np.ndarray((height, width), np.uint8, pixels, start)
        start += grey.size
        yield Original(grey, bool(spotless), _INKS[ink]) if height else None


def _readings(values: Mapping[str, Any], canvases: Tensor) -> list[tuple[Reading, ...]]:
    readings: list[tuple[Reading, ...]] = [()] * len(values["labels"])
    for (row, dark, cost), canvas in zip(values["readings"], canvases.numpy().reshape(-1, CANVAS, CANVAS), strict=True):
        readings[row] += (Reading(dark, cost, canvas),)
    return readings
