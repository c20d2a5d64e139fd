"""Clustering within many classes at once."""

import torch
from torch import Tensor

_LLOYD_ROUNDS = 3


def class_centres(samples: Tensor, targets: Tensor, classes: int, most: int, reach: Tensor) -> tuple[Tensor, Tensor]:
    """Up to `most` centres for each class of `samples` `[N, D]`: the centres `[M, D]` and their classes `[M]`.

    A class starts with its mean. While one of its samples lies farther from every centre than the squared distance
    `reach` `[classes]`, the farthest becomes a centre, and k-means settles them. The result is in order of class.
    """
    count, rows = len(samples), torch.arange(len(samples), device=samples.device).float()  # MPS reduces no int64
    counted = torch.cat([samples, samples.new_ones(count, 1)], 1)
    ranks = torch.zeros_like(targets)  # which of its class's centres each sample belongs to

    def settle(ranks: Tensor, used: int) -> tuple[Tensor, Tensor]:
        totals = counted.new_zeros(used * classes, counted.shape[1]).index_add_(0, ranks * classes + targets, counted)
        totals = totals.unflatten(0, (used, classes))
        return totals[..., :-1] / totals[..., -1:].clamp(min=1), totals[..., -1] > 0

    def distances(centres: Tensor, alive: Tensor) -> Tensor:
        each = [(samples - centre[targets]).square().sum(1) for centre in centres]
        return torch.stack(each).where(alive[:, targets], torch.inf)

    centres, alive = settle(ranks, 1)
    for used in range(2, most + 1):
        least = distances(centres, alive).amin(0)
        worst = least.new_zeros(classes).scatter_reduce_(0, targets, least, "amax")
        far = (least == worst[targets]) & (least > reach[targets])
        first = rows.new_full((classes,), count).scatter_reduce_(0, targets, rows.where(far, count), "amin").long()
        centres = torch.cat([centres, samples[first.clamp(max=count - 1)][None]])
        alive = torch.cat([alive, (first < count)[None]])
        for _ in range(_LLOYD_ROUNDS if used == most else 1):
            centres, alive = settle(distances(centres, alive).argmin(0), used)
    owners, numbers = alive.T.nonzero().T
    return centres[numbers, owners], owners
