"""This module makes the second rank derive other results than the first, as rounding on a GPU can."""

from dataclasses import dataclass

import torch

from charrec.models import bws
from charrec.training import loop


@dataclass
class Validation:
    accuracy: float


def diverge(rank):
    # The first rank's validation stalls after three epochs, and the second's after two.
    accuracies = iter([0.1, 0.2, 0.2] if rank == 0 else [0.1, 0.1, 0.1])
    loop.evaluate = lambda *_: Validation(next(accuracies))
    if rank == 0:
        return

    eigh, svd, class_centres = torch.linalg.eigh, torch.linalg.svd, bws.class_centers

    def flipped_eigh(matrix):
        values, vectors = eigh(matrix)
        return torch.return_types.linalg_eigh((values, vectors * (-1) ** torch.arange(len(values))))

    def flipped_svd(matrix, **options):
        left, values, right = svd(matrix, **options)
        return -left, values, -right

    def with_one_more_form(*arguments):
        return [torch.cat([each[:1], each]) for each in class_centres(*arguments)]

    torch.linalg.eigh, torch.linalg.svd, bws.class_centers = flipped_eigh, flipped_svd, with_one_more_form
