"""Letting a labelled set settle the ink of its own doubtful pictures, before there is a recogniser to ask."""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import normalize

from charrec.data.samples import Samples
from charrec.imaging.canvas import CANVAS
from charrec.nn.chunks import by_chunks

_PASSES = 3
_CHUNK = 4096  # pictures
_CELL = 8  # pixels to a side of a thumbnail's cell
_SIDE = CANVAS // _CELL
_LIKENESS_WORTH = 6.0  # in log odds, of a perfect correlation with the other pictures of the label
_MOST_LEAN = 3.0  # in log odds: how far the set's usual polarity may tip one picture


def settle(samples: Samples, in_place: bool = False) -> Samples:
    """The samples without their originals, and with the reading of each doubtful one that suits the set best.

    That is a cheap one, of the set's usual polarity, that resembles the other pictures of its label.
    `in_place` spares the copy of a set that is mapped from a cache, whose file stays as it is.
    """
    originals = samples.originals or []
    found = [(row, *reading) for row, each in enumerate(samples.readings or ()) for reading in each]
    samples = replace(samples, originals=None, readings=None)
    if not found:
        return samples
    rows, darks, costs = (torch.tensor([each[column] for each in found]) for column in range(3))
    canvases = torch.from_numpy(np.stack([each[3] for each in found]))
    targets = samples.targets(list(dict.fromkeys(samples.labels)))
    thumbnails, offered = (by_chunks(_thumbnails, each, _CHUNK) for each in (samples.inputs, canvases))
    spotless = [each.is_dark for each in originals if each and each.spotless]
    chosen = _best(-costs, rows)
    for done in range(_PASSES):
        dark = sum(spotless) + int(darks[chosen].sum())
        lean = np.clip(np.log((dark + 1) / (len(spotless) + len(chosen) - dark + 1)), -_MOST_LEAN, _MOST_LEAN)
        thumbnails[rows[chosen]] = offered[chosen]
        sums = thumbnails.new_zeros(int(targets.max()) + 1, thumbnails.shape[1]).index_add_(0, targets, thumbnails)
        likeness = (offered * normalize(sums[targets[rows]] - thumbnails[rows])).sum(1)
        # Polarity is settled first, or a label whose pictures are all inside out would keep them so.
        chosen = _best(_LIKENESS_WORTH * bool(done) * likeness + float(lean) * darks - costs, rows)
    inputs = samples.inputs if in_place else samples.inputs.clone()
    return replace(samples, inputs=inputs.index_copy_(0, rows[chosen], canvases[chosen]))


def _thumbnails(canvases: Tensor) -> Tensor:
    """`[N, 64, 64]` to unit vectors `[N, 64]` whose products are correlations."""
    # Summing whole rows first, as integers, is many times quicker than pooling floats.
    bands = canvases.numpy().reshape(-1, _SIDE, _CELL, CANVAS).sum(2, dtype=np.uint16)
    sums = sum(bands[..., column::_CELL] for column in range(_CELL))
    coarse = torch.from_numpy(np.asarray(sums, np.float32)).flatten(1) / _CELL**2
    return normalize(coarse - coarse.mean(1, keepdim=True))


def _best(merits: Tensor, rows: Tensor) -> Tensor:
    """The place of the highest of `merits` `[M]` for each different one of the ascending `rows` `[M]`."""
    order = merits.argsort(descending=True, stable=True)
    order = order[rows[order].argsort(stable=True)]
    return order[rows.diff(prepend=rows.new_tensor([-1])) > 0]
