"""This module lets a model load buffers whose number of rows depends on what it has learned."""

from functools import partial
from typing import Any

from torch import Tensor, nn


def make_resizable(module: nn.Module, *names: str) -> None:
    """Let `load_state_dict` give the buffers `names` any number of rows. Their other dimensions must still match."""
    module.register_load_state_dict_pre_hook(partial(_resize_buffers, names))


def _resize_buffers(names: tuple[str, ...], module: nn.Module, state: dict[str, Tensor], prefix: str, *_: Any) -> None:
    """Give each buffer of `names` as many rows as the tensor in `state` that is about to be loaded into it."""
    for name in names:
        buffer = module.get_buffer(name)
        saved = state.get(prefix + name)
        if saved is not None and saved.ndim == buffer.ndim and saved.shape[1:] == buffer.shape[1:]:
            setattr(module, name, buffer.new_empty(saved.shape))
