"""torch.distributed calls that also work in a single process."""

from typing import TypeVar

from torch import Tensor, distributed, nn

Content = TypeVar("Content")


def is_distributed() -> bool:
    return distributed.is_available() and distributed.is_initialized()


def rank() -> int:
    return distributed.get_rank() if is_distributed() else 0


def world_size() -> int:
    return distributed.get_world_size() if is_distributed() else 1


def sum_over_ranks(tensor: Tensor) -> Tensor:
    """Replace `tensor`, in place, by its sum over all ranks."""
    if is_distributed():
        distributed.all_reduce(tensor)
    return tensor


def share_from_first_rank(content: Content) -> Content:
    """What rank 0 passed, on every rank. Any tensors in it must be on the host."""
    box = [content]
    if is_distributed():
        distributed.broadcast_object_list(box, src=0)
    return box[0]


def share_state(module: nn.Module) -> None:
    """Give `module`, on every rank, the parameters and buffers that it has on rank 0.

    A GPU's sums differ in rounding, which can flip an eigenvector or change how many rows a buffer learns.
    """
    if world_size() == 1:
        return

    state = module.state_dict() if rank() == 0 else {}
    state = {name: each.cpu() if isinstance(each, Tensor) else each for name, each in state.items()}
    state = share_from_first_rank(state)
    if rank() > 0:
        module.load_state_dict(state)
