"""Labelled data that a Python caller holds in memory."""

import os
from collections.abc import Iterable
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import torch

from charrec.data.frames import chosen_columns, headings_of
from charrec.data.pictures import decode_samples
from charrec.data.samples import Part, Samples
from charrec.data.sources import ReadOptions, checked, kept, read_sources
from charrec.data.text import compose
from charrec.errors import CharrecError
from charrec.imaging.canvas import Polarity, check_polarity
from charrec.imaging.io.images import as_images

IN_MEMORY = "(data given in Python)"


def labelled(data: Any, labels: Any, options: ReadOptions) -> Samples:
    """Pictures or rows with their `labels`; without labels, sources of data or pairs of a picture and its label."""
    check_polarity(options.ink)
    if labels is None and (sources := as_sources(data)):
        samples = read_sources(sources, options)
    else:
        samples = from_memory(chosen_columns(data, options.headings), labels, options.part, options.ink)
        samples = only_kept(samples, options)
    return samples.aligned(list(options.headings or ()))


def only_kept(samples: Samples, options: ReadOptions) -> Samples:
    return checked(replace(kept(samples, options), unreadable=[]), "data", options.only) if options.only else samples


def as_sources(data: Any) -> list[str] | None:
    """None unless `data` is a path or a name, or a list of them."""
    items = data if isinstance(data, list | tuple) else [data]
    return [os.fspath(each) for each in items] if all(isinstance(each, str | os.PathLike) for each in items) else None


def from_memory(data: Any, labels: Any, part: Part = "train", ink: Polarity = "auto") -> Samples:
    if labels is None:
        data, labels = _unpaired(data)
    texts = _texts(labels)
    if _is_table(data) and not len(texts) == 1 < len(data):  # with one label, [H, W] is one picture
        rows = _rows(data)
        _check_count(len(rows), "rows", texts)
        return Samples(rows, texts, headings=headings_of(data), names=[f"data[{row}]" for row in range(len(rows))])
    # A stack that has a label for each layer is no colour picture, however few its layers or columns.
    is_stack = getattr(data, "ndim", 0) >= 3 and len(data) == len(texts)
    pictures = list(data if is_stack else as_images(data))
    _check_count(len(pictures), "pictures", texts)
    return checked(decode_samples(zip(texts, pictures, strict=True), "data", part, ink), "data")


def _unpaired(pairs: Any) -> tuple[list[Any], list[Any]]:
    """As a torch `Dataset` gives them."""
    is_iterable = not hasattr(pairs, "shape") and (isinstance(pairs, Iterable) or hasattr(pairs, "__getitem__"))
    items = list(pairs) if is_iterable else []
    if not items or not all(isinstance(item, tuple | list) and len(item) == 2 for item in items):
        raise CharrecError("give labels with pictures or rows; only a path, or pairs of sample and label, need none")
    return [item[0] for item in items], [item[1] for item in items]


def _texts(labels: Any) -> list[str]:
    values = labels.to_numpy() if hasattr(labels, "to_numpy") else labels
    values = values.tolist() if hasattr(values, "tolist") else values
    if not isinstance(values, Iterable):
        raise CharrecError(f"labels must be a list or an array, with one for each sample, not {labels!r:.60}")
    return [_text(row, value) for row, value in enumerate(values)]


def _text(row: int, label: Any) -> str:
    label = label.tolist() if hasattr(label, "tolist") else label
    label = label[0] if isinstance(label, list) and len(label) == 1 else label  # a column of labels
    if isinstance(label, str) and label:
        return compose(label)
    if isinstance(label, Real) and float(label).is_integer():
        return str(label if isinstance(label, int) else int(float(label)))
    raise CharrecError(f"labels[{row}] is {label!r:.60}, which is neither text nor a whole number")


def _is_table(data: Any) -> bool:
    if isinstance(data, list | tuple) and data:
        return isinstance(data[0], list | tuple | np.ndarray | torch.Tensor) and np.ndim(data[0]) == 1
    return getattr(data, "ndim", 0) == 2


def _rows(data: Any) -> torch.Tensor:
    try:
        with np.errstate(over="ignore"):
            is_tensor = isinstance(data, torch.Tensor)
            rows = data.detach().cpu().float() if is_tensor else torch.from_numpy(np.array(data, np.float32, order="C"))
    except (TypeError, ValueError) as error:
        raise CharrecError(f"rows of features must be numbers, equally many in each ({error})") from error
    if not rows.shape[1]:
        raise CharrecError("the rows have no features")
    if not rows.isfinite().all():
        raise CharrecError(f"data[{int((~rows.isfinite()).any(1).nonzero()[0])}] holds NaN or infinity")
    return rows


def _check_count(count: int, kind: str, labels: list[str]) -> None:
    if count != len(labels) or not count:
        raise CharrecError(f"there are {count:,} {kind} and {len(labels):,} labels; each sample needs one")
