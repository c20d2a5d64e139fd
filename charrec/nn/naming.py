"""Labels as callers give them, and the numbers that a network keeps for them."""

import json
import warnings
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from charrec.errors import CharrecError

Label = int | str

NO_LABEL = -1


class Naming(nn.Module):
    """Whole numbers stand for themselves while `no_label` is -1. Any other labels are numbered as they are met."""

    def __init__(self, no_label: Label | None) -> None:
        super().__init__()
        self.no_label = no_label
        self.numbers: dict[Label, int] = {}
        self.register_state_dict_post_hook(_save_names)
        self.register_load_state_dict_pre_hook(_load_names)

    def encode(self, labels: Any, count: int, stored: Tensor) -> Tensor:
        """The numbers `[count]` of `labels`, for a network that has `stored` these numbers so far."""
        if labels is None:
            return torch.full((count,), NO_LABEL)
        values = labels.numpy(force=True) if isinstance(labels, Tensor) else np.asarray(labels)
        if values.shape != (count,):
            raise CharrecError(f"labels must have shape [{count}], one for each pattern, not {list(values.shape)}")
        if not count or (values.dtype.kind in "biu" and self._is_plain):
            return _plain(values.astype(np.int64))
        listed = labels if isinstance(labels, list | tuple) else values  # NumPy would turn -1 among text into text
        given = [each.item() if isinstance(each, np.generic) else each for each in listed]
        if not all(each is None or isinstance(each, Label) for each in given):
            raise CharrecError("labels must be whole numbers or text")
        if self._is_plain and not any(isinstance(each, str) for each in given):
            return _plain(np.array([NO_LABEL if each is None else each for each in given], np.int64))
        if not self.numbers and (stored != NO_LABEL).any():
            raise CharrecError("this network has learned numbers as its labels, so it cannot learn text too")
        numbers = self.numbers
        return torch.tensor(
            [NO_LABEL if each in (None, self.no_label) else numbers.setdefault(each, len(numbers)) for each in given]
        )

    def decode(self, numbers: Tensor) -> Tensor | list[Label | None]:
        if self._is_plain:
            return numbers
        names = [*self.numbers, None if self.no_label == NO_LABEL else self.no_label]
        return [names[number] for number in numbers.tolist()]

    @property
    def _is_plain(self) -> bool:
        return self.no_label == NO_LABEL and not self.numbers


def _plain(numbers: np.ndarray) -> Tensor:
    if numbers.min(initial=0) < NO_LABEL:
        raise CharrecError("labels must be whole numbers from 0, or -1 for none; for any others, set no_label=None")
    if np.unique(numbers).tolist() == [NO_LABEL, 1]:
        warnings.warn("-1 marks a pattern without a label; if it is a class, set no_label=None", stacklevel=4)
    return torch.from_numpy(numbers)


def _save_names(naming: Naming, state: dict[str, Tensor], prefix: str, *_: Any) -> None:
    """As bytes, since a `state_dict` is saved as tensors."""
    if naming.numbers:
        text = json.dumps([naming.no_label, *naming.numbers])
        state[f"{prefix}names"] = torch.tensor(list(text.encode()), dtype=torch.uint8)


def _load_names(naming: Naming, state: dict[str, Tensor], prefix: str, *_: Any) -> None:
    names = []
    if (content := state.pop(f"{prefix}names", None)) is not None:
        naming.no_label, *names = json.loads(bytes(content.tolist()))
    naming.numbers = {name: number for number, name in enumerate(names)}
