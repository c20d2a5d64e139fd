"""This module selects a binarisation for each ambiguous training picture, from the rest of its labelled set.

There is no classifier to ask yet. The candidates come from `ambiguous`.
"""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import normalize

from charrec.data.samples import Samples
from charrec.imaging.canvas import CANVAS
from charrec.nn.hardware import map_chunks

_PASSES = 3
_CHUNK_SIZE = 4096  # pictures
_CELL_SIDE = 8  # pixels of a canvas to each of a thumbnail's
_THUMBNAIL_SIDE = CANVAS // _CELL_SIDE
_SIMILARITY_WEIGHT = 6.0  # in log odds, of a perfect correlation with the other pictures of the label
_MAX_POLARITY_PRIOR = 3.0  # in log odds: how far the set's usual polarity may tip one picture


def disambiguate(samples: Samples, in_place: bool = False) -> Samples:
    """Return the samples without their originals, and with the binarisation of each ambiguous one that suits the set.

    That one has a low penalty and the set's usual polarity, and resembles the other pictures of its label.
    `in_place` spares the copy of a set that is mapped from a cache, whose file stays as it is.
    """
    originals = samples.originals or []
    candidates = [(row, *candidate) for row, each in enumerate(samples.binarizations or ()) for candidate in each]
    samples = replace(samples, originals=None, binarizations=None)
    if not candidates:
        return samples

    rows, is_dark, penalties = (torch.tensor([each[column] for each in candidates]) for column in range(3))
    canvases = torch.from_numpy(np.stack([each[3] for each in candidates]))
    targets = samples.targets(list(dict.fromkeys(samples.labels)))
    thumbnails = map_chunks(_thumbnails, samples.inputs, _CHUNK_SIZE)
    candidate_thumbnails = map_chunks(_thumbnails, canvases, _CHUNK_SIZE)
    clean_is_dark = [each.is_dark for each in originals if each and each.is_clean]

    selected = _argmax_by_row(-penalties, rows)
    for pass_index in range(_PASSES):
        dark_count = sum(clean_is_dark) + int(is_dark[selected].sum())
        light_count = len(clean_is_dark) + len(selected) - dark_count
        dark_prior = np.clip(np.log((dark_count + 1) / (light_count + 1)), -_MAX_POLARITY_PRIOR, _MAX_POLARITY_PRIOR)

        # Compare each candidate with the sum of the other pictures of its label.
        thumbnails[rows[selected]] = candidate_thumbnails[selected]
        sums = thumbnails.new_zeros(int(targets.max()) + 1, thumbnails.shape[1]).index_add_(0, targets, thumbnails)
        similarity = (candidate_thumbnails * normalize(sums[targets[rows]] - thumbnails[rows])).sum(1)

        # The first pass decides polarity alone, or a label whose pictures are all inverted would keep them so.
        similarity_weight = _SIMILARITY_WEIGHT if pass_index else 0.0
        selected = _argmax_by_row(similarity_weight * similarity + float(dark_prior) * is_dark - penalties, rows)

    inputs = samples.inputs if in_place else samples.inputs.clone()
    return replace(samples, inputs=inputs.index_copy_(0, rows[selected], canvases[selected]))


def _thumbnails(canvases: Tensor) -> Tensor:
    """Pool canvases `[N, 64, 64]` to centred unit vectors `[N, 64]`, whose dot products are correlations."""
    # Summing whole rows first, as integers, is many times quicker than pooling floats.
    bands = canvases.numpy().reshape(-1, _THUMBNAIL_SIDE, _CELL_SIDE, CANVAS).sum(2, dtype=np.uint16)
    sums = sum(bands[..., column::_CELL_SIDE] for column in range(_CELL_SIDE))
    means = torch.from_numpy(np.asarray(sums, np.float32)).flatten(1) / _CELL_SIDE**2
    return normalize(means - means.mean(1, keepdim=True))


def _argmax_by_row(scores: Tensor, rows: Tensor) -> Tensor:
    """Return the index of the highest of `scores` `[M]` for each different value in the ascending `rows` `[M]`."""
    order = scores.argsort(descending=True, stable=True)
    order = order[rows[order].argsort(stable=True)]
    return order[rows.diff(prepend=rows.new_tensor([-1])) > 0]
