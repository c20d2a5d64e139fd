"""Labelled prototypes: giving them their classes, and generalised learning vector quantisation (GLVQ).

`owners` `[U]` is each prototype's class, or -1 for one that has none and takes no part.
"""

import torch
from torch import Tensor

from charrec.nn.search import squared_distances

# Of the sigmoid over the relative margin. The higher, the more learning is left to samples near a boundary.
_STEEPNESS = 8.0


def list_members(winners: Tensor, targets: Tensor, units: int, classes: int, most: int) -> tuple[Tensor, Tensor]:
    """From samples' nearest prototypes `[N]` and classes `[N]`, the classes `[U, most]` of the samples that each won.

    A row starts with its commonest class, the prototype's owner, and is padded with -1. Also returns the support
    `[U]`: how many samples of that class it won.
    """
    # Only the pairs that occur are counted: a full table would take gigabytes with thousands of classes.
    pairs = winners * classes + targets
    ordered = pairs.sort().values
    counts = torch.searchsorted(ordered, pairs, right=True) - torch.searchsorted(ordered, pairs)
    order = (targets - classes * counts).argsort()
    order = order[winners[order].argsort(stable=True)]
    winners, targets, counts = winners[order], targets[order], counts[order]
    places = torch.arange(len(winners), device=winners.device) - torch.searchsorted(winners, winners)
    members = targets.new_full((units, most + 1), -1)  # the last column takes the overflow
    members[winners, places.clamp(max=most)] = targets
    return members[:, :most], _greatest(counts, winners, units, 0)


def seat_every_class(weights: Tensor, owners: Tensor, support: Tensor, means: Tensor) -> None:
    """Give each class that owns no prototype the least supported spare one, moved to its row of `means` `[C, D]`.

    `weights` `[U, D]` and `owners` change in place; U must be at least C.
    """
    classes, slots = len(means), owners.long() + 1
    ranks = support.argsort(stable=True).argsort()
    best = _greatest(ranks, slots, classes + 1, -1)
    seated = (best[1:] >= 0).long()
    indispensable = (ranks == best[slots]) & (owners >= 0)
    # The n-th class that waits for a seat takes the n-th most expendable prototype.
    turns = (ranks + len(ranks) * indispensable).argsort().argsort()
    newcomers, taken = seated.argsort(stable=True)[turns.clamp(max=classes - 1)], turns < classes - seated.sum()
    weights.copy_(means[newcomers].where(taken[:, None], weights))
    owners.copy_(newcomers.where(taken, owners))


def _greatest(numbers: Tensor, groups: Tensor, count: int, least: int) -> Tensor:
    """The greatest of the whole `numbers` `[N]` in each of `count` `groups` `[N]`. MPS reduces only floats so."""
    floor = torch.full((count,), float(least), device=numbers.device)
    return floor.scatter_reduce_(0, groups, numbers.float(), "amax").long()  # exact up to 16 million


def class_distances(distances: Tensor, owners: Tensor, classes: int) -> Tensor:
    """Distances to the prototypes `[N, U]` to those to each class's nearest `[N, classes]`; infinite if it has none."""
    least = distances.new_full((distances.shape[0], classes + 1), torch.inf)
    return least.scatter_reduce(1, (owners.long() + 1).expand_as(distances), distances, "amin")[:, 1:]


def glvq_totals(samples: Tensor, targets: Tensor, weights: Tensor, owners: Tensor) -> tuple[Tensor, Tensor]:
    """For `samples` `[N, D]` of classes `targets` `[N]`: the totals `[U, D + 1]`, and how many are misclassified.

    With squared distances a to the nearest prototype of the sample's class and b to the nearest of another, the cost
    is a sigmoid of (a - b) / (a + b). Its gradient pulls the first prototype in and pushes the second away. A row of
    totals is a prototype's summed move, then the summed strength of the pulls and pushes; those of ranks add up.
    """
    distances = squared_distances(samples, weights).add_(torch.where(owners < 0, torch.inf, 0.0))
    same = owners == targets[:, None]
    own_distance, own = distances.where(same, torch.inf).min(1)
    rival_distance, rival = distances.masked_fill_(same, torch.inf).min(1)
    own_distance, rival_distance = own_distance.clamp(min=1e-12), rival_distance.clamp(min=1e-12)
    total = own_distance + rival_distance
    cost = torch.sigmoid(_STEEPNESS * (own_distance - rival_distance) / total)
    slope = 4 * cost * (1 - cost)
    totals = weights.new_zeros(len(weights), weights.shape[1] + 1)
    for units, share in ((own, rival_distance / total), (rival, -own_distance / total)):
        strength = (slope * share).where(total < torch.inf, 0.0)[:, None]
        totals.index_add_(0, units, torch.cat([strength * (samples - weights[units]), strength.abs()], 1))
    return totals, (own_distance >= rival_distance).sum()


def glvq_update(weights: Tensor, totals: Tensor, rate: float) -> None:
    """Move `weights` in place. A prototype that many samples pull at once is held back, or it would overshoot them."""
    weights.addcdiv_(totals[:, :-1], (rate * totals[:, -1:]).clamp(min=1), value=rate)
