"""This module renders tensors as small PNG pictures."""

import io
import math

import torch
from matplotlib import colormaps
from matplotlib.colors import Colormap, LinearSegmentedColormap
from PIL import Image
from torch import Tensor
from torch.nn.functional import adaptive_avg_pool2d, pad

from charrec.report.elements import Picture, data_uri

# With one more colour for gaps, a pixel takes four bits. The number is odd so that zero has a level of its own.
_COLOR_LEVELS = 15
_GAP_COLOR = (233, 214, 160)  # sand, which no value takes
_SIGNED_COLORMAP = LinearSegmentedColormap.from_list("signed", ["#7fb0dc", "white", "#b3261e"])


def render_indexed(
    indices: Tensor, palette: list[tuple[int, ...]], description: str, height: int | None = None
) -> Picture:
    """Return a PNG picture from each pixel's index `[H, W]` into an RGB palette of at most 256 colours."""
    image = Image.fromarray(indices.to("cpu", torch.uint8).contiguous().numpy())
    image.putpalette([channel for color in palette for channel in color])

    file = io.BytesIO()
    image.save(file, "PNG")
    return Picture(data_uri("image/png", file.getvalue()), description, height)


def render_heatmap(
    values: Tensor,
    description: str,
    height: int | None = None,
    *,
    colormap: str | Colormap = "gray_r",
    signed: bool = False,
) -> Picture:
    """Return a picture of `values` `[H, W]`, by default from white at 0 to black at their maximum.

    If `signed` is set or any value is negative, the colours run from blue through white to red. NaN marks a gap.
    """
    gapless = values.float().nan_to_num(0.0)
    scaled = gapless / gapless.abs().max().clamp(min=1e-30)
    if signed or scaled.min() < 0:
        scaled = (scaled + 1) / 2
        colormap = _SIGNED_COLORMAP

    indices = (scaled * (_COLOR_LEVELS - 1)).round().masked_fill(values.isnan(), _COLOR_LEVELS)
    colors = colormaps.get_cmap(colormap)(torch.linspace(0, 1, _COLOR_LEVELS).numpy(), bytes=True)[:, :3]
    return render_indexed(indices, [*map(tuple, colors.tolist()), _GAP_COLOR], description, height)


def render_features(features: Tensor, description: str, height: int = 64, *, signed: bool = False) -> Picture:
    """Return a picture of one sample's glyph `[H, W]`, planes `[C, H, W]` or vector `[D]`."""
    image = arrange_2d(features[None])[0]

    if len(image) > height:  # the browser would shrink it by dropping rows
        width = max(1, image.shape[1] * height // len(image))
        image = adaptive_avg_pool2d(image[None], (height, width))[0]
    return render_heatmap(image, description, height, signed=signed)


def arrange_2d(features: Tensor) -> Tensor:
    """Return glyphs, planes or vectors `[N, ...]` as `[N, H, W]`. Planes form a grid, and a vector wraps like text."""
    features = features.float()

    if features.ndim == 2:
        length = features.shape[1]
        width = math.ceil(math.sqrt(length))
        return pad(features, (0, -length % width), value=math.nan).unflatten(1, (-1, width))

    if features.ndim == 4:
        planes = features.shape[1]
        rows = max(count for count in range(1, math.isqrt(planes) + 1) if planes % count == 0)
        return join_tiles(features.unflatten(1, (rows, -1)))

    return features


def join_tiles(tiles: Tensor, gap: int = 1) -> Tensor:
    """Join `tiles` `[..., rows, columns, H, W]` into one image `[..., H', W']`, with `gap` pixels of NaN between."""
    padded = pad(tiles, (0, gap, 0, gap), value=math.nan).transpose(-3, -2)
    return padded.flatten(-2).flatten(-3, -2)[..., :-gap, :-gap]
