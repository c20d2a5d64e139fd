"""This module makes samples of what a Python caller gives: arrays, tensors, data frames, data sets or paths."""

import os
from collections.abc import Iterable
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import torch

from charrec.data.dataframes import column_headings, select_columns
from charrec.data.pairs import unzip_pairs
from charrec.data.pictures import decode_samples
from charrec.data.samples import Part, Samples
from charrec.data.sources import ReadOptions, check_samples, filter_by_label, read_sources
from charrec.data.text.decoding import compose_unicode
from charrec.errors import CharrecError
from charrec.imaging.canvas import Polarity, check_polarity
from charrec.imaging.io.images import as_images

IN_MEMORY = "(data given in Python)"  # stands for such data in a run's `data.train`


def read_labeled_data(data: Any, labels: Any, options: ReadOptions) -> Samples:
    """Return the samples of pictures or table rows with their `labels`.

    Without labels, `data` is one or more sources of data, or pairs of a picture and its label.
    """
    check_polarity(options.ink)

    sources = as_sources(data) if labels is None else None
    if sources:
        samples = read_sources(sources, options)
    else:
        samples = samples_from_memory(select_columns(data, options.headings), labels, options.part, options.ink)
        samples = apply_label_filter(samples, options)
    return samples.align_columns(list(options.headings or ()))


def apply_label_filter(samples: Samples, options: ReadOptions) -> Samples:
    """Return the samples whose labels are in `options.only`, if that is set, and raise an error if there are none."""
    if not options.only:
        return samples

    samples = replace(filter_by_label(samples, options), unreadable=[])  # those have been reported already
    check_samples(samples, "data", options.only)
    return samples


def as_sources(data: Any) -> list[str] | None:
    """Return `data` as a list of sources if it is a path, a name or a list of them, and otherwise None."""
    items = data if isinstance(data, list | tuple) else [data]
    if not all(isinstance(item, str | os.PathLike) for item in items):
        return None
    return [os.fspath(item) for item in items]


def samples_from_memory(
    data: Any, labels: Any, part: Part = "train", ink: Polarity = "auto", writers: Any = None
) -> Samples:
    """Return the samples of pictures or of a table `[N, D]`. Without `labels`, `data` has pairs of input and label."""
    if labels is None:
        data, labels = unzip_pairs(data)
    texts = _as_texts(labels, "labels")

    writer_names = None if writers is None else _as_texts(writers, "writers")
    if writer_names is not None:
        _check_label_count(len(writer_names), "writers", texts)

    # With one label, `[H, W]` is one picture and not a table.
    if _is_table(data) and not (len(texts) == 1 and len(data) > 1):
        rows = _table_as_tensor(data)
        _check_label_count(len(rows), "rows", texts)
        names = [f"data[{row}]" for row in range(len(rows))]
        return Samples(rows, texts, headings=column_headings(data), names=names, writers=writer_names)

    # A stack that has a label for each layer is no colour picture, however few its layers or columns.
    is_stack = getattr(data, "ndim", 0) >= 3 and len(data) == len(texts)
    pictures = list(data if is_stack else as_images(data))
    _check_label_count(len(pictures), "pictures", texts)

    columns = (texts, pictures, writer_names) if writer_names else (texts, pictures)
    samples = decode_samples(zip(*columns, strict=True), "data", part, ink)
    check_samples(samples, "data")
    return samples


def _as_texts(labels: Any, name: str) -> list[str]:
    """Return labels, or the names of writers, as text. `name` is for messages."""
    values = labels.to_numpy() if hasattr(labels, "to_numpy") else labels
    values = values.tolist() if hasattr(values, "tolist") else values
    if not isinstance(values, Iterable):
        raise CharrecError(f"{name} must be a list or an array, with one for each sample, not {labels!r:.60}")
    return [_as_text(value, name, row) for row, value in enumerate(values)]


def _as_text(label: Any, name: str, row: int) -> str:
    label = label.tolist() if hasattr(label, "tolist") else label
    if isinstance(label, list) and len(label) == 1:  # from a column of labels, `[N, 1]`
        label = label[0]

    if isinstance(label, str) and label:
        return compose_unicode(label)
    if isinstance(label, Real) and float(label).is_integer():
        return str(label if isinstance(label, int) else int(float(label)))
    raise CharrecError(f"{name}[{row}] is {label!r:.60}, which is neither text nor a whole number")


def _is_table(data: Any) -> bool:
    if isinstance(data, list | tuple) and data:
        return isinstance(data[0], list | tuple | np.ndarray | torch.Tensor) and np.ndim(data[0]) == 1
    return getattr(data, "ndim", 0) == 2


def _table_as_tensor(data: Any) -> torch.Tensor:
    """Return a table as finite float32 `[N, D]` on the CPU."""
    try:
        if isinstance(data, torch.Tensor):
            rows = data.detach().cpu().float()
        else:
            with np.errstate(over="ignore"):  # the infinities are refused below
                rows = torch.from_numpy(np.array(data, np.float32, order="C"))
    except (TypeError, ValueError) as error:
        raise CharrecError(f"rows of features must be numbers, equally many in each ({error})") from error

    if not rows.shape[1]:
        raise CharrecError("the rows have no features")
    if not rows.isfinite().all():
        bad_rows = (~rows.isfinite()).any(1).nonzero()
        raise CharrecError(f"data[{int(bad_rows[0])}] holds NaN or infinity")
    return rows


def _check_label_count(count: int, kind: str, labels: list[str]) -> None:
    if count != len(labels) or not count:
        raise CharrecError(f"there are {count:,} {kind} and {len(labels):,} labels; each sample needs one")
