"""This module takes apart pairs of a sample and its label, as torch's `Dataset` and `DataLoader` give them."""

from collections.abc import Iterable
from typing import Any

from torch.utils.data import DataLoader, Dataset

from charrec.errors import CharrecError


def has_pairs(data: Any) -> bool:
    """Return whether `data` is one of torch's data sets or loaders."""
    return isinstance(data, Dataset | DataLoader)


def unzip_pairs(pairs: Any) -> tuple[list[Any], list[Any]]:
    """Return the inputs and the labels of `pairs`. A `DataLoader` is run once, and its batches are taken apart."""
    is_iterable = not hasattr(pairs, "shape") and (isinstance(pairs, Iterable) or hasattr(pairs, "__getitem__"))
    items = list(pairs) if is_iterable else []

    if isinstance(pairs, DataLoader) and pairs.batch_sampler is not None:
        items = [pair for batch in items for pair in _pairs_in(batch)]
    if not items or not all(map(_is_pair, items)):
        raise CharrecError("give labels with pictures or rows; only a path, or pairs of sample and label, need none")
    return [item[0] for item in items], [item[1] for item in items]


def _is_pair(item: Any) -> bool:
    return isinstance(item, tuple | list) and len(item) == 2


def _pairs_in(batch: Any) -> list[Any]:
    """Return the pairs in a loader's batch, which has all its inputs and then as many labels."""
    if not _is_pair(batch) or not all(hasattr(part, "__len__") for part in batch) or len(batch[0]) != len(batch[1]):
        raise CharrecError("each batch of a DataLoader must be a pair: its samples, and as many labels")
    return list(zip(*batch, strict=True))
