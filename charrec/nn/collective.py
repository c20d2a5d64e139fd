"""torch.distributed calls that also work in a single process."""

from torch import Tensor, distributed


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


def share_from_first_rank(content: bytes | None) -> bytes | None:
    """What rank 0 passed, on every rank."""
    box = [content]
    if is_distributed():
        distributed.broadcast_object_list(box, src=0)
    return box[0]
