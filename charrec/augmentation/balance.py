"""Keeping classes with few samples from being drowned by those with many."""

import logging
from collections import Counter

from torch import Tensor

from charrec.data.samples import Samples
from charrec.errors import abridge
from charrec.imaging.distortion import Distortion

log = logging.getLogger(__name__)

_RARE = 4  # times fewer samples than the usual sample's class has; milder differences cost little
# On top of the usual distortion. Mere repeats of three samples cover too little, and the common classes take the rest.
FOR_RARE = Distortion(
    rotation=7, slant=12, rise=7, aspect=0.17, elastic=0.05, weight=0.2, mean_weight=0, blur=0, binarized=0
)


def are_rare(targets: Tensor) -> Tensor:
    """Whether each sample's class, in `targets` `[N]`, is rare."""
    sizes = targets.bincount()[targets]
    return _RARE * sizes < sizes.median()


def warn_of_rare_classes(samples: Samples, balance: bool) -> bool:
    """Returns whether to balance. The numbers of glyphs from fonts say nothing of how well a class is known."""
    rows = are_rare(samples.targets(list(dict.fromkeys(samples.labels)))).nonzero()[:, 0].tolist()
    if samples.synthetic or not rows:
        return False
    rare = Counter(samples.labels[row] for row in rows)
    remedy = "they get more weight, but more samples would help" if balance else "try trainer.balance=true"
    listed = abridge([f"{label} ({count})" for label, count in rare.items()], 10, ", ")
    log.warning("%d classes have far fewer samples than the rest: %s; %s", len(rare), listed, remedy)
    return balance


def balanced_copies(targets: Tensor, copies: int, most: int) -> Tensor:
    """The copies `[N]` of each sample that make the classes `targets` `[N]` about equally large.

    There are as many in all as `copies` of each would make, or more if the largest class needs that, up to `most`.
    """
    sizes = targets.bincount()
    even = max(len(targets) * (1 + copies) / len(sizes), min(int(sizes.max()), most / len(sizes)))
    return ((even / sizes).round().long() - 1).clamp(min=0)[targets]
