"""This module converts between labels as callers give them and the numbers that a network stores for them."""

import json
import warnings
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from charrec.errors import CharrecError

Label = int | str

NO_LABEL = -1


class LabelEncoder(nn.Module):
    """A `LabelEncoder` numbers labels, and keeps the numbering in its `state_dict`.

    While `no_label` is -1, whole numbers stand for themselves. Any other labels are numbered in the order in which
    they are first seen, and `numbers` maps each to its number.
    """

    def __init__(self, no_label: Label | None) -> None:
        super().__init__()
        self.no_label = no_label
        self.numbers: dict[Label, int] = {}
        self.register_state_dict_post_hook(_save_labels)
        self.register_load_state_dict_pre_hook(_load_labels)

    def encode(self, labels: Any, count: int, stored_numbers: Tensor) -> Tensor:
        """Return the numbers `[count]` of `labels`, for a network that has learned `stored_numbers` so far."""
        if labels is None:
            return torch.full((count,), NO_LABEL)

        array = labels.numpy(force=True) if isinstance(labels, Tensor) else np.asarray(labels)
        if array.shape != (count,):
            raise CharrecError(f"labels must have shape [{count}], one for each pattern, not {list(array.shape)}")
        if not count or (array.dtype.kind in "biu" and self._is_identity):
            return _check_numbers(array.astype(np.int64))

        items = labels if isinstance(labels, list | tuple) else array  # NumPy would turn -1 among text into text
        values = [item.item() if isinstance(item, np.generic) else item for item in items]
        if not all(value is None or isinstance(value, Label) for value in values):
            raise CharrecError("labels must be whole numbers or text")
        if self._is_identity and not any(isinstance(value, str) for value in values):
            return _check_numbers(np.array([NO_LABEL if value is None else value for value in values], np.int64))

        if not self.numbers and (stored_numbers != NO_LABEL).any():
            raise CharrecError("this network has learned numbers as its labels, so it cannot learn text too")
        numbers = self.numbers
        unlabeled = (None, self.no_label)
        return torch.tensor(
            [NO_LABEL if value in unlabeled else numbers.setdefault(value, len(numbers)) for value in values]
        )

    def decode(self, numbers: Tensor) -> Tensor | list[Label | None]:
        """Return the labels of `numbers` `[N]`: the same tensor if numbers stand for themselves, or else a list."""
        if self._is_identity:
            return numbers

        # The last entry is the one that -1 picks.
        labels = [*self.numbers, None if self.no_label == NO_LABEL else self.no_label]
        return [labels[number] for number in numbers.tolist()]

    @property
    def _is_identity(self) -> bool:
        """Return whether whole numbers stand for themselves."""
        return self.no_label == NO_LABEL and not self.numbers


def _check_numbers(numbers: np.ndarray) -> Tensor:
    """Return labels `[N]` that stand for themselves as a tensor. Refuse any below -1, and warn of labels of ±1."""
    if numbers.min(initial=0) < NO_LABEL:
        raise CharrecError("labels must be whole numbers from 0, or -1 for none; for any others, set no_label=None")
    if np.unique(numbers).tolist() == [NO_LABEL, 1]:
        warnings.warn("-1 marks a pattern without a label; if it is a class, set no_label=None", stacklevel=4)
    return torch.from_numpy(numbers)


def _save_labels(encoder: LabelEncoder, state: dict[str, Tensor], prefix: str, *_: Any) -> None:
    """Add the labels to `state` as the bytes of a JSON list, since a `state_dict` is saved as tensors."""
    if encoder.numbers:
        text = json.dumps([encoder.no_label, *encoder.numbers])
        state[f"{prefix}names"] = torch.tensor(list(text.encode()), dtype=torch.uint8)


def _load_labels(encoder: LabelEncoder, state: dict[str, Tensor], prefix: str, *_: Any) -> None:
    """Take the labels that `_save_labels` added out of `state`, and restore their numbering."""
    labels = []
    content = state.pop(f"{prefix}names", None)
    if content is not None:
        encoder.no_label, *labels = json.loads(bytes(content.tolist()))
    encoder.numbers = {label: number for number, label in enumerate(labels)}
