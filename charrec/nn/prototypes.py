"""This module learns prototypes, which are vectors that each stand for a class.

It finds them by k-means within each class, gives a map's units their classes, and refines them by generalised learning
vector quantisation (GLVQ). `owners` `[U]` is each prototype's class, or -1 for one that has none and takes no part.
"""

import torch
from torch import Tensor

from charrec.nn.distances import squared_distances

_KMEANS_ITERATIONS = 3  # after the last centre is added; the earlier ones get one each
# The steepness of GLVQ's sigmoid. The higher it is, the more of the learning is left to samples near a boundary.
_STEEPNESS = 8.0


def class_centers(
    samples: Tensor, targets: Tensor, classes: int, max_centers: int, squared_radii: Tensor
) -> tuple[Tensor, Tensor]:
    """Cluster each class of `samples` `[N, D]`, and return the centres `[M, D]` and their classes `[M]`, in order.

    A class starts with its mean. While one of its samples lies farther from every centre than the class's entry in
    `squared_radii` `[classes]`, the farthest sample becomes a centre, up to `max_centers`, and k-means adjusts them.
    """
    count = len(samples)
    rows = torch.arange(count, device=samples.device).float()  # MPS cannot reduce int64
    samples_and_ones = torch.cat([samples, samples.new_ones(count, 1)], 1)  # summing the ones counts the samples

    def cluster_means(assignments: Tensor, clusters: int) -> tuple[Tensor, Tensor]:
        """Return the means `[clusters, classes, D]` for each sample's cluster `[N]`, and which of them have samples."""
        totals = samples_and_ones.new_zeros(clusters * classes, samples_and_ones.shape[1])
        totals.index_add_(0, assignments * classes + targets, samples_and_ones)
        totals = totals.unflatten(0, (clusters, classes))
        return totals[..., :-1] / totals[..., -1:].clamp(min=1), totals[..., -1] > 0

    def distances_to(centers: Tensor, is_used: Tensor) -> Tensor:
        """Return the squared distances `[clusters, N]` from each sample to the centres of its own class."""
        distances = [(samples - center[targets]).square().sum(1) for center in centers]
        return torch.stack(distances).where(is_used[:, targets], torch.inf)

    centers, is_used = cluster_means(torch.zeros_like(targets), 1)
    for clusters in range(2, max_centers + 1):
        # Find each class's farthest sample, if that lies outside the radius. The row number `count` stands for none.
        distances = distances_to(centers, is_used).amin(0)
        max_distances = distances.new_zeros(classes).scatter_reduce_(0, targets, distances, "amax")
        is_farthest = (distances == max_distances[targets]) & (distances > squared_radii[targets])
        no_rows = rows.new_full((classes,), count)
        farthest_rows = no_rows.scatter_reduce_(0, targets, rows.where(is_farthest, count), "amin").long()

        centers = torch.cat([centers, samples[farthest_rows.clamp(max=count - 1)][None]])
        is_used = torch.cat([is_used, (farthest_rows < count)[None]])
        for _ in range(_KMEANS_ITERATIONS if clusters == max_centers else 1):
            centers, is_used = cluster_means(distances_to(centers, is_used).argmin(0), clusters)

    owners, cluster_numbers = is_used.T.nonzero().T
    return centers[cluster_numbers, owners], owners


def list_members(winners: Tensor, targets: Tensor, units: int, classes: int, max_members: int) -> tuple[Tensor, Tensor]:
    """Return the classes `[U, max_members]` of the samples that each prototype won, and its support `[U]`.

    `winners` `[N]` are the samples' nearest prototypes, and `targets` `[N]` their classes. A row starts with its
    commonest class, the prototype's owner, and is padded with -1. The support counts the owner's samples that it won.
    """
    # Only the pairs that occur are counted: a full table would take gigabytes with thousands of classes.
    pairs = winners * classes + targets
    sorted_pairs = pairs.sort().values
    counts = torch.searchsorted(sorted_pairs, pairs, right=True) - torch.searchsorted(sorted_pairs, pairs)

    # Sort by prototype, then by falling count, then by class.
    order = (targets - classes * counts).argsort()
    order = order[winners[order].argsort(stable=True)]
    winners, targets, counts = winners[order], targets[order], counts[order]

    columns = torch.arange(len(winners), device=winners.device) - torch.searchsorted(winners, winners)
    members = targets.new_full((units, max_members + 1), -1)  # the last column takes the overflow
    members[winners, columns.clamp(max=max_members)] = targets
    return members[:, :max_members], _max_by_group(counts, winners, units, 0)


def assign_missing_classes(weights: Tensor, owners: Tensor, support: Tensor, means: Tensor) -> None:
    """Give each class that owns no prototype the least supported spare one, moved to its row of `means` `[C, D]`.

    `weights` `[U, D]` and `owners` change in place. U must be at least C.
    """
    classes = len(means)
    groups = owners.long() + 1  # group 0 holds the prototypes without an owner

    # A class keeps its best supported prototype. All the others are spare.
    support_ranks = support.argsort(stable=True).argsort()
    best_ranks = _max_by_group(support_ranks, groups, classes + 1, -1)
    has_prototype = (best_ranks[1:] >= 0).long()
    is_needed = (support_ranks == best_ranks[groups]) & (owners >= 0)

    # The n-th class without a prototype takes the n-th least supported spare one.
    spare_ranks = (support_ranks + len(support_ranks) * is_needed).argsort().argsort()
    new_owners = has_prototype.argsort(stable=True)[spare_ranks.clamp(max=classes - 1)]
    is_reassigned = spare_ranks < classes - has_prototype.sum()

    weights.copy_(means[new_owners].where(is_reassigned[:, None], weights))
    owners.copy_(new_owners.where(is_reassigned, owners))


def _max_by_group(numbers: Tensor, groups: Tensor, count: int, initial: int) -> Tensor:
    """Return the maximum `[count]` of `initial` and the whole `numbers` `[N]` that `groups` `[N]` puts in a group."""
    # MPS has this reduction only for floats, which are exact up to 16 million.
    maxima = torch.full((count,), float(initial), device=numbers.device)
    return maxima.scatter_reduce_(0, groups, numbers.float(), "amax").long()


def class_distances(distances: Tensor, owners: Tensor, classes: int) -> Tensor:
    """Reduce `distances` `[N, U]` to each class's smallest `[N, classes]`, which is infinite with no prototype."""
    minima = distances.new_full((distances.shape[0], classes + 1), torch.inf)  # column 0 is for the unowned
    return minima.scatter_reduce(1, (owners.long() + 1).expand_as(distances), distances, "amin")[:, 1:]


def glvq_totals(samples: Tensor, targets: Tensor, weights: Tensor, owners: Tensor) -> tuple[Tensor, Tensor]:
    """Return GLVQ's totals `[U, D + 1]` for `samples` `[N, D]` of `targets` `[N]`, and the number misclassified.

    Let a be the squared distance to the nearest prototype of the sample's class, and b that to the nearest of another
    class. The loss is a sigmoid of (a - b) / (a + b). Its gradient pulls the first prototype in and pushes the second
    away. A row of totals is a prototype's summed move, then the summed strength of its pulls and pushes. The totals of
    separate ranks add up.
    """
    distances = squared_distances(samples, weights).add_(torch.where(owners < 0, torch.inf, 0.0))
    is_own_class = owners == targets[:, None]
    own_distances, own_units = distances.where(is_own_class, torch.inf).min(1)
    other_distances, other_units = distances.masked_fill_(is_own_class, torch.inf).min(1)
    own_distances = own_distances.clamp(min=1e-12)
    other_distances = other_distances.clamp(min=1e-12)

    distance_sums = own_distances + other_distances
    losses = torch.sigmoid(_STEEPNESS * (own_distances - other_distances) / distance_sums)
    slopes = 4 * losses * (1 - losses)

    totals = weights.new_zeros(len(weights), weights.shape[1] + 1)
    pulls = (own_units, other_distances / distance_sums)
    pushes = (other_units, -own_distances / distance_sums)
    for units, shares in (pulls, pushes):
        strengths = (slopes * shares).where(distance_sums < torch.inf, 0.0)[:, None]
        totals.index_add_(0, units, torch.cat([strengths * (samples - weights[units]), strengths.abs()], 1))
    return totals, (own_distances >= other_distances).sum()


def glvq_update(weights: Tensor, totals: Tensor, rate: float) -> None:
    """Move `weights` `[U, D]` in place by the `totals` of `glvq_totals`.

    A prototype that many samples pull at once is held back, or it would overshoot them.
    """
    weights.addcdiv_(totals[:, :-1], (rate * totals[:, -1:]).clamp(min=1), value=rate)
