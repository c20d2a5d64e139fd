"""This module crops and scales a batch of images, each by its own amount, as two matrix products."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from charrec.nn.hardware import cached_constant


def resample(images: Tensor, centers: Tensor, spans: Tensor, size: int) -> Tensor:
    """Resample a window of each of `images` `[N, H, W]` to `[N, size, size]`.

    The windows cover `spans` `[2, N]` about `centers` `[2, N]`, in pixels, vertically and then horizontally.
    Shrinking averages over areas, so hairlines survive; enlarging is bilinear. Outside the image is zero.
    """
    height, width = images.shape[1:]
    steps = (spans / size)[..., None, None]
    positions = centers[..., None, None] + steps * _offsets_from_center(size, images.device)

    # [2, N, size, length]: the fraction of each new pixel's window that each old pixel fills.
    distances = (positions - pixel_centers(max(height, width), images.device)).abs_()
    windows = steps.clamp(min=1)
    weights = distances.neg_().add_((windows + 1) / 2).clamp_(0, 1).div_(windows)

    row_weights, column_weights = weights.to(images.dtype).unbind()
    return row_weights[..., :height].bmm(images).bmm(column_weights[..., :width].mT)


def stack_axes(rows: Tensor, columns: Tensor) -> Tensor:
    """Stack values for rows `[N, H]` and for columns `[N, W]` as `[2, N, max(H, W)]`, padded with zeros."""
    length = max(rows.shape[1], columns.shape[1])
    return torch.stack(
        [pad(each, (0, length - each.shape[1])) if each.shape[1] < length else each for each in (rows, columns)]
    )


@cached_constant
def pixel_centers(length: int) -> Tensor:
    """Return the coordinates `[length]` of the pixels' centres along an axis: 0.5, 1.5 and so on."""
    return torch.arange(length) + 0.5


def interpolation_weights(length: int, knots: int) -> Tensor:
    """Return the weights `[length, knots]` that interpolate linearly from evenly spaced knots to pixels.

    The outer two knots lie on the picture's edges.
    """
    position = (torch.arange(length) + 0.5) / length * (knots - 1)
    return (1 - (position[:, None] - torch.arange(knots)).abs()).clamp(min=0)


def extent(occupied: Tensor) -> tuple[Tensor, Tensor]:
    """Return the centre `[...]` and length `[...]` of the span from the first to the last true value of `[..., L]`."""
    length = occupied.shape[-1]
    rank = torch.arange(1, length + 1, device=occupied.device, dtype=torch.float32)
    end = (occupied * rank).amax(-1)
    start = length - (occupied * rank.flip(0)).amax(-1)
    return (start + end) / 2, (end - start).clamp(min=1)


@cached_constant
def _offsets_from_center(size: int) -> Tensor:
    """Return each pixel's signed distance `[size, 1]` from the middle of an axis."""
    return (torch.arange(size) - (size - 1) / 2)[:, None]
