"""Buffers whose number of rows is learned."""

from functools import partial
from typing import Any

from torch import Tensor, nn


def allow_growth(module: nn.Module, *names: str) -> None:
    """Let `load_state_dict` give these buffers any number of rows. Their other dimensions must still match."""
    module.register_load_state_dict_pre_hook(partial(_resize, names))


def _resize(names: tuple[str, ...], module: nn.Module, state: dict[str, Tensor], prefix: str, *_: Any) -> None:
    for name in names:
        current, incoming = module.get_buffer(name), state.get(prefix + name)
        if incoming is not None and incoming.ndim == current.ndim and incoming.shape[1:] == current.shape[1:]:
            setattr(module, name, current.new_empty(incoming.shape))
