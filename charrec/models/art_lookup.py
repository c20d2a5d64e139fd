"""This module counts ART's overlaps |x ∧ w| by table look-up, which for a few samples beats a matrix product.

A feature that exceeds k of its thresholds sets the first k of its bits, and the complements of the others. So its part
in the overlap with a template depends on k alone, and the overlap is a sum of one row of a table for each feature.
"""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import embedding_bag
from torch.utils.weak import WeakIdKeyDictionary


class _Table(NamedTuple):
    overlaps: Tensor  # [features × (levels + 1), templates]
    sizes: Tensor  # [templates]: |w|


# Learning and loading replace a network's templates, and the table that was made of them then goes too.
_tables = WeakIdKeyDictionary()


def look_up_overlaps(levels: Tensor, templates: Tensor) -> tuple[Tensor, Tensor]:
    """Return |x ∧ w| `[N, C]` and |w| `[C]`, for bool `templates` `[C, bits]` of complement-coded features.

    `levels` `[N, features]` are the numbers of thresholds that the samples' features exceed.
    """
    features = levels.shape[1]
    table = _tables.get(templates)
    if table is None:
        table = _tables[templates] = _make_table(templates, features)

    rows_per_feature = len(table.overlaps) // features
    rows = levels + torch.arange(0, len(table.overlaps), rows_per_feature)
    return embedding_bag(rows, table.overlaps, mode="sum"), table.sizes


def _make_table(templates: Tensor, features: int) -> _Table:
    bits, complements = templates.view(torch.int8).T.contiguous().unflatten(0, (2, features, -1))
    levels = bits.shape[1]

    # At level 0 only the complements are set. Each further level sets a bit, and clears its complement.
    overlaps = torch.empty(features, levels + 1, len(templates), dtype=torch.float32)
    running = complements.sum(1, dtype=torch.int8)
    overlaps[:, 0] = running
    for level in range(levels):
        running += bits[:, level] - complements[:, level]
        overlaps[:, level + 1] = running

    sizes = (overlaps[:, 0] + overlaps[:, -1]).sum(0)
    return _Table(overlaps.flatten(0, 1), sizes)
