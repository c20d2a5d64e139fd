"""This module wraps torch.distributed in calls that also work in a single process."""

from typing import TypeVar

from torch import Tensor, distributed, nn

Value = TypeVar("Value")


def is_distributed() -> bool:
    """Return whether this process belongs to a process group."""
    return distributed.is_available() and distributed.is_initialized()


def rank() -> int:
    """Return this process's rank, which is 0 for a single process."""
    return distributed.get_rank() if is_distributed() else 0


def world_size() -> int:
    """Return the number of ranks, which is 1 for a single process."""
    return distributed.get_world_size() if is_distributed() else 1


def sum_over_ranks(tensor: Tensor) -> Tensor:
    """Replace `tensor`, in place, by its sum over all ranks, and return it."""
    if is_distributed():
        distributed.all_reduce(tensor)
    return tensor


def broadcast_object(value: Value) -> Value:
    """Return, on every rank, the `value` that rank 0 passed. Any tensors in it must be on the host."""
    values = [value]
    if is_distributed():
        distributed.broadcast_object_list(values, src=0)
    return values[0]


def broadcast_state(module: nn.Module) -> None:
    """Give `module`, on every rank, the parameters and buffers that it has on rank 0.

    Sums on GPUs differ in rounding, which can flip an eigenvector or change how many rows a buffer learns.
    """
    if world_size() == 1:
        return

    state = module.state_dict() if rank() == 0 else {}
    state = {key: value.cpu() if isinstance(value, Tensor) else value for key, value in state.items()}
    state = broadcast_object(state)
    if rank() > 0:
        module.load_state_dict(state)
