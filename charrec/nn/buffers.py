"""This module lets a model load buffers whose size depends on what it has learned."""

from functools import partial
from typing import Any

import torch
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


def adopt_saved_shapes(module: nn.Module, state: dict[str, Tensor], prefix: str, device: torch.device) -> None:
    """Give `module`'s own buffers and parameters the shapes of those in `state`, which is about to be loaded.

    A saved tensor that the module does not have yet becomes a buffer on `device`.
    """
    for key, saved in state.items():
        name = key.removeprefix(prefix)
        if not key.startswith(prefix) or "." in name or name == "_extra_state":
            continue

        present = getattr(module, name, None)
        if isinstance(present, nn.Parameter):
            if present.shape != saved.shape:
                present.data = present.new_empty(saved.shape)  # an optimiser may already hold this very parameter
        elif present is None or (isinstance(present, Tensor) and present.shape != saved.shape):
            setattr(module, name, nn.Buffer(torch.empty_like(saved, device=device)))
