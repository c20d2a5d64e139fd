"""Cropping and scaling a batch of images, each by its own amount, as two matrix products."""

import torch
from torch import Tensor


def resample(images: Tensor, row_edges: Tensor, column_edges: Tensor) -> Tensor:
    """Images `[N, H, W]` to `[N, R, C]`, given where the new pixels' edges lie: `[N, R + 1]` and `[N, C + 1]`.

    Shrinking averages over areas, so hairlines survive; enlarging is bilinear. Outside the image is zero.
    """
    return _weights(row_edges, images.shape[1]) @ images @ _weights(column_edges, images.shape[2]).mT


def even_edges(center: Tensor, span: Tensor, size: int) -> Tensor:
    """Edges `[N, size + 1]` of equal pixels that cover `span` `[N]` about `center` `[N]`."""
    return center[:, None] + span[:, None] * (torch.arange(size + 1, device=span.device) / size - 0.5)


def tents(length: int, knots: int) -> Tensor:
    """`[length, knots]`: linear interpolation from evenly spaced knots, the outer two on the edges, to the pixels."""
    place = (torch.arange(length) + 0.5) / length * (knots - 1)
    return (1 - (place[:, None] - torch.arange(knots)).abs()).clamp(min=0)


def extent(occupied: Tensor) -> tuple[Tensor, Tensor]:
    """The centre `[N]` and length `[N]` of the stretch from the first to the last true of `[N, L]`."""
    length = occupied.shape[1]
    rank = torch.arange(1, length + 1, device=occupied.device, dtype=torch.float32)
    end = (occupied * rank).amax(1)
    start = length - (occupied * rank.flip(0)).amax(1)
    return (start + end) / 2, (end - start).clamp(min=1)


def _weights(edges: Tensor, length: int) -> Tensor:
    """`[N, S, length]`: the share of each new pixel's window that each old pixel fills."""
    center = (edges[:, 1:, None] + edges[:, :-1, None]) / 2
    width = (edges[:, 1:, None] - edges[:, :-1, None]).clamp(min=1)
    offset = (center - (torch.arange(length, device=edges.device) + 0.5)).abs_()
    return offset.neg_().add_((width + 1) / 2).clamp_(0, 1).div_(width)
