"""Cropping and scaling a batch of images, each by its own amount, as two matrix products."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from charrec.nn.transfers import constant


def resample(images: Tensor, centres: Tensor, spans: Tensor, size: int) -> Tensor:
    """Images `[N, H, W]` to `[N, size, size]`, which covers `spans` `[2, N]` about `centres` `[2, N]`, down and across.

    Shrinking averages over areas, so hairlines survive; enlarging is bilinear. Outside the image is zero.
    """
    height, width = images.shape[1:]
    steps = (spans / size)[..., None, None]
    middles = centres[..., None, None] + steps * _from_middle(size, images.device)
    # [2, N, size, length]: the share of each new pixel's window that each old pixel fills.
    offsets, windows = (middles - pixel_centres(max(height, width), images.device)).abs_(), steps.clamp(min=1)
    weights = offsets.neg_().add_((windows + 1) / 2).clamp_(0, 1).div_(windows)
    down, across = weights.unbind()
    return down[..., :height].bmm(images).bmm(across[..., :width].mT)


def both_axes(rows: Tensor, columns: Tensor) -> Tensor:
    """`[N, H]` and `[N, W]` to `[2, N, the greater]`, padded with zeros."""
    length = max(rows.shape[1], columns.shape[1])
    return torch.stack(
        [pad(each, (0, length - each.shape[1])) if each.shape[1] < length else each for each in (rows, columns)]
    )


@constant
def pixel_centres(length: int) -> Tensor:
    return torch.arange(length) + 0.5


def tents(length: int, knots: int) -> Tensor:
    """`[length, knots]`: linear interpolation from evenly spaced knots, the outer two on the edges, to the pixels."""
    place = (torch.arange(length) + 0.5) / length * (knots - 1)
    return (1 - (place[:, None] - torch.arange(knots)).abs()).clamp(min=0)


def extent(occupied: Tensor) -> tuple[Tensor, Tensor]:
    """The centre `[...]` and length `[...]` of the stretch from the first to the last true of `[..., L]`."""
    length = occupied.shape[-1]
    rank = torch.arange(1, length + 1, device=occupied.device, dtype=torch.float32)
    end = (occupied * rank).amax(-1)
    start = length - (occupied * rank.flip(0)).amax(-1)
    return (start + end) / 2, (end - start).clamp(min=1)


@constant
def _from_middle(size: int) -> Tensor:
    return (torch.arange(size) - (size - 1) / 2)[:, None]
