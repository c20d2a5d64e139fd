"""Telling ink from paper."""

import torch
from torch import Tensor

_MIN_CONTRAST = 24  # grey levels


def find_ink(greys: Tensor) -> Tensor:
    """Grey pictures, uint8 `[N, H, W]`, to ink `[N, H, W]` from 0 to 1. The paper is what lines the border."""
    darkest, lightest = greys.amin((1, 2)).float(), greys.amax((1, 2)).float()
    border = torch.cat([greys[:, 0], greys[:, -1], greys[:, :, 0], greys[:, :, -1]], 1).float()
    paper = border.median(1).values
    full = torch.where(paper - darkest >= lightest - paper, darkest, lightest) - paper
    gain = torch.where(full.abs() >= _MIN_CONTRAST, 1 / full, 0)
    return greys.float().sub_(paper[:, None, None]).mul_(gain[:, None, None]).clamp_(0, 1)
