"""Working through many rows a chunk at a time, in bounded memory."""

from collections.abc import Callable, Iterable

from torch import Tensor


def gather(parts: Iterable[Tensor], rows: int) -> Tensor:
    """`torch.cat` of `parts` that have `rows` in all, each of which is dropped before the next is made.

    Small results that are kept would lie between the large blocks that made them, and the allocator could then
    reuse none of those: a few megabytes of results have been seen to hold gigabytes.
    """
    whole, done = None, 0
    for part in parts:
        if len(part) == rows:
            return part
        whole = part.new_empty(rows, *part.shape[1:]) if whole is None else whole
        whole[done : (done := done + len(part))] = part
        del part
    assert whole is not None
    assert done == rows
    return whole


def by_chunks(function: Callable[[Tensor], Tensor], rows: Tensor, size: int) -> Tensor:
    """`function(rows)`, for one that treats each row alone, given at most `size` of them at a time."""
    if rows.shape[0] <= size:
        return function(rows)
    return gather((function(rows[first : first + size]) for first in range(0, len(rows), size)), len(rows))
