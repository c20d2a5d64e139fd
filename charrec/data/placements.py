"""Where each character lies on a line of type, as its fonts have it."""

from collections.abc import Sequence

import torch
from torch import Tensor

from charrec.data.samples import Samples

# The columns of a table of placements, in ems: the means over the fonts, and then three standard deviations.
TOP, BOTTOM, WIDTH, LEFT, RIGHT = range(5)  # above the baseline; the ink's width; the room before it and after it
MEANS, SPREADS = slice(5), slice(5, 8)
_UNKNOWN = (0.75, 0.0, 0.7, 0.05, 0.05, 0.5, 0.5, 0.5)  # of a character that came from no font


def placement_table(samples: Samples, labels: Sequence[str]) -> Tensor:
    """`[labels, 8]`, from those of the `samples` that were drawn from fonts."""
    table = torch.tensor(_UNKNOWN).repeat(len(labels), 1)
    if samples.placements is None:
        return table
    targets = samples.targets(labels)
    known = samples.placements.isfinite().all(1) & (targets >= 0)
    values, targets = samples.placements[known], targets[known]
    counts = targets.bincount(minlength=len(labels))[:, None]
    means, squares = (
        table.new_zeros(len(labels), 5).index_add_(0, targets, each) / counts for each in (values, values**2)
    )
    spreads = (squares - means**2).clamp(min=0).sqrt()[:, :3]
    return torch.cat([means, spreads], 1).where(counts > 0, table)
