"""Tensors as small PNG pictures."""

import io
import math

import torch
from matplotlib import colormaps
from matplotlib.colors import Colormap, LinearSegmentedColormap
from PIL import Image
from torch import Tensor
from torch.nn.functional import adaptive_avg_pool2d, pad

from charrec.report.parts import Picture, data_uri

_LEVELS = 15  # with one more colour for gaps, a pixel takes four bits; odd, so that zero has its own
_GAP_COLOR = (233, 214, 160)  # sand, which no value takes
_SIGNED = LinearSegmentedColormap.from_list("signed", ["#7fb0dc", "white", "#b3261e"])


def png(colors: Tensor, palette: list[tuple[int, ...]], description: str, height: int | None = None) -> Picture:
    """From each pixel's place `[H, W]` in an RGB palette of at most 256 colours."""
    image = Image.fromarray(colors.to("cpu", torch.uint8).contiguous().numpy())
    image.putpalette([part for color in palette for part in color])
    file = io.BytesIO()
    image.save(file, "PNG")
    return Picture(data_uri("image/png", file.getvalue()), description, height)


def shaded(
    values: Tensor,
    description: str,
    height: int | None = None,
    *,
    colormap: str | Colormap = "gray_r",
    signed: bool = False,
) -> Picture:
    """Values `[H, W]` from white at 0 to black, or from blue through white to red if they have signs. NaN is a gap."""
    known = values.float().nan_to_num(0.0)
    shares = known / known.abs().max().clamp(min=1e-30)
    if signed or shares.min() < 0:
        shares, colormap = (shares + 1) / 2, _SIGNED
    colors = (shares * (_LEVELS - 1)).round().masked_fill(values.isnan(), _LEVELS)
    ramp = colormaps.get_cmap(colormap)(torch.linspace(0, 1, _LEVELS).numpy(), bytes=True)[:, :3]
    return png(colors, [*map(tuple, ramp.tolist()), _GAP_COLOR], description, height)


def depict(features: Tensor, description: str, height: int = 64, *, signed: bool = False) -> Picture:
    """One sample's glyph `[H, W]`, planes `[C, H, W]` or vector `[D]`."""
    flat = laid_flat(features[None])[0]
    if len(flat) > height:  # the browser would shrink it by dropping lines
        flat = adaptive_avg_pool2d(flat[None], (height, max(1, flat.shape[1] * height // len(flat))))[0]
    return shaded(flat, description, height, signed=signed)


def laid_flat(features: Tensor) -> Tensor:
    """Glyphs, planes or vectors `[N, ...]` as `[N, H, W]`. Planes lie side by side, and a vector wraps like text."""
    features = features.float()
    if features.ndim == 2:
        length = features.shape[1]
        width = math.ceil(math.sqrt(length))
        return pad(features, (0, -length % width), value=math.nan).unflatten(1, (-1, width))
    if features.ndim == 4:
        planes = features.shape[1]
        rows = max(count for count in range(1, math.isqrt(planes) + 1) if planes % count == 0)
        return mosaic(features.unflatten(1, (rows, -1)))
    return features


def mosaic(tiles: Tensor, gap: int = 1) -> Tensor:
    """`[..., rows, columns, H, W]` as one picture, with NaN between the tiles."""
    spaced = pad(tiles, (0, gap, 0, gap), value=math.nan).transpose(-3, -2)
    return spaced.flatten(-2).flatten(-3, -2)[..., :-gap, :-gap]
