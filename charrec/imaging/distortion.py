"""This module augments a batch of canvases with random changes of shape, stroke weight and sharpness."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated

import torch
from torch import Tensor
from torch.nn.functional import grid_sample, pad
from torch.special import ndtr, ndtri

from charrec.core.settings import Amount, Between, Count, Share, check_settings
from charrec.imaging.canvas import INK_THRESHOLD
from charrec.imaging.resample import extent, interpolation_weights, resample
from charrec.imaging.thinning import thin
from charrec.nn.distances import dot_products
from charrec.nn.hardware import cached_constant, upload

_KNOTS = 5  # to a side of the elastic grid
_FINE_KNOTS = 21  # to a side of a grid that holds the elastic one and those of the bands, and can bend within a gap
_MAX_PIXELATED_SIDE = 32  # pixels
_MAX_WIDENING = 0.8  # of the way to the full width: a stroke that filled the square would be a blot
_MIN_PEN_WIDTH, _MAX_PEN_WIDTH = 1.5, 12.0  # pixels: from a ballpoint in a large box to a marker in a small one
_STROKE_THRESHOLD = 0.4  # the share of the darkest ink above which a pixel is part of a stroke that is redrawn
_PEN_EDGE_SLOPE = 3.0  # by which a blurred skeleton's contrast is raised, to give a stroke as sharp as a scan's
_FRAME_SCALE = 1.2  # the frame is enlarged by this, so that distorted strokes stay inside

_interpolation_weights = cached_constant(interpolation_weights)


@dataclass(frozen=True)
class Distortion:
    """A `Distortion` holds the settings of augmentation. Called on a batch, it distorts each glyph in its own way.

    Amounts are standard deviations. Rows 0 and 1, 2 and 3 and so on are distorted in opposite ways (antithetic
    sampling). Given the same glyph twice, the two changes cancel in the class's mean, which then needs far fewer
    copies to converge.
    """

    # Distorted copies that training adds for each sample: `copies`, or fewer if that would pass `max_samples`.
    copies: Annotated[int, Between(0)] = 0
    max_samples: Count = 300_000
    fresh: Share = 0.0  # above 0: keep no copies, and distort anew on this share of the visits
    # The size at which copies are made, in the middle of the canvas. Under 0.6, the warp would step over thin strokes.
    scale: Annotated[float, Between(0.6, 1)] = 1.0

    rotation: Amount = 2.0  # degrees
    slant: Amount = 3.0  # degrees that upright strokes lean
    rise: Amount = 2.0  # degrees that level strokes climb
    mean_rise: Annotated[float, Between(-45, 45)] = 0.0
    aspect: Amount = 0.08  # logarithm of the change in width to height
    elastic: Amount = 0.02  # displacement, as a share of the side
    bands: Amount = 0.0  # the same, but alike along a row or column: straight strokes move and stay straight
    parts: Amount = 0.0  # shrinkage of one side of a gap, as typefaces differ in the size of a radical
    weight: Amount = 0.5  # pixels that each stroke edge moves
    mean_weight: Annotated[float, Between(-3, 3)] = 0.2
    blur: Amount = 0.7  # pixels
    binarized: Share = 0.3  # share of copies that are thresholded after the blur, as a scanner would
    widened: Share = 0.0  # share of copies that are first stretched towards a square, as resized crops are
    pixelated: Share = 0.0  # share of copies that are then seen at a low resolution
    pixels: Annotated[int, Between(4, 32)] = 12  # a pixelated copy has between this and 32 pixels to a side
    noise: Amount = 0.1  # in each pixel of a pixelated copy, as a share of full ink
    redrawn: Share = 0.0  # share of copies whose strokes are drawn again, with a pen of a random width

    def __post_init__(self) -> None:
        check_settings(self)

    def copies_for(self, samples: int) -> int:
        """Return how many distorted copies each sample gets in a set of this many `samples`."""
        return max(0, min(self.copies, self.max_samples // samples - 1))

    def __call__(self, ink: Tensor) -> Tensor:
        """Return a distorted copy of `ink` `[N, S, S]`, whose values run from 0 to 1."""
        margin = round((1 - self.scale) * ink.shape[1] / 2)
        side = ink.shape[1] - 2 * margin

        ink = _apply_randomly(self.widened, _widen, ink)
        ink = self._warp(ink, side)
        ink = self._change_stroke_weight(ink)
        ink = _apply_randomly(self.redrawn, self._redraw, ink)
        ink = _apply_randomly(self.pixelated, self._pixelate, ink)
        return pad(ink, (margin,) * 4) if margin else ink

    def _warp(self, ink: Tensor, side: int) -> Tensor:
        """Sample `ink` `[N, S, S]` through a random displacement field, which gives `[N, side, side]`."""
        knots = upload(self._random_knots(len(ink)), ink)
        if self.bands or self.parts:
            knots = _refine_knots(knots)

        if self.bands:
            shifts = upload(2 * self.bands * _antithetic_normal(len(ink), 2, 6, 3), ink)
            knots[:, 0] += _refine_knots(0.6 * shifts[:, 0].mT)
            knots[:, 1] += _refine_knots(shifts[:, 1])
        if self.parts:
            _shrink_part(knots[:, 0], knots[:, 1], ink.sum(1), self.parts)
            _shrink_part(knots[:, 1], knots[:, 0], ink.sum(2), self.parts / 2)

        to_pixels = _interpolation_weights(side, knots.shape[2], ink.device)
        field = dot_products((to_pixels @ knots).flatten(0, 2), to_pixels).view(-1, 2, side, side)
        return grid_sample(ink[:, None], field.permute(0, 2, 3, 1), align_corners=False)[:, 0]

    def _random_knots(self, count: int) -> Tensor:
        """Return the source x and y `[count, 2, 5, 5]` of an even grid of knots. The picture's sides are at ±1."""
        # Drawn on the host, so that a seed means the same distortions on every device.
        rotation, slant, rise, aspect = _antithetic_normal(count, 4, 1, 1).unbind(1)
        rotation = rotation * math.radians(self.rotation)
        slant = slant * math.radians(self.slant)
        rise = rise * math.radians(self.rise) + math.radians(self.mean_rise)
        aspect = (aspect * self.aspect).exp()

        x = torch.linspace(-_FRAME_SCALE, _FRAME_SCALE, _KNOTS).view(1, 1, -1)
        y = x.mT
        source_x = aspect.clamp(min=1) * x + (slant - rotation) * y
        source_y = y / aspect.clamp(max=1) + (rise + rotation) * x
        return torch.stack([source_x, source_y], 1) + 2 * self.elastic * _antithetic_normal(count, 2, _KNOTS, _KNOTS)

    def _change_stroke_weight(self, ink: Tensor) -> Tensor:
        """Blur `ink` `[N, S, S]`, and threshold it off the middle: edges move out or in, and corners round."""
        count = len(ink)
        edge_shift = self.mean_weight + self.weight * _antithetic_normal(count, 1, 1)
        sigma = 0.8 + self.blur * ndtri(0.5 + ndtr(_antithetic_normal(count, 1, 1)).clamp(max=0.999) / 2)
        sigma = sigma.maximum(edge_shift.abs() * 0.8)
        is_binarized = ndtr(_antithetic_normal(count, 1, 1)) <= self.binarized

        threshold = 0.5 * torch.erfc(edge_shift / (sigma * math.sqrt(2)))
        softness = torch.where(is_binarized, 0.3 / sigma, 1.0).minimum(2 * threshold)
        sigma, threshold, softness = upload(torch.stack([self.scale * sigma, threshold, softness]), ink)

        blurred = _blur(ink, sigma)
        peak = blurred.amax((1, 2), keepdim=True).clamp(min=1e-6)
        return blurred.mul_(1 / (peak * softness)).add_(0.5 - threshold / softness).clamp_(0, 1)

    def _redraw(self, ink: Tensor) -> Tensor:
        """Thin the strokes of `ink` `[N, S, S]`, and draw each glyph's skeleton with a pen of its own width."""
        skeletons = thin(ink > _STROKE_THRESHOLD * ink.amax((1, 2), keepdim=True)).float()
        widths = self.scale * _MIN_PEN_WIDTH * (_MAX_PEN_WIDTH / _MIN_PEN_WIDTH) ** torch.rand(len(ink), 1, 1)

        # A blurred line falls to half of its height at the pen's edges. That height is the sum of the blur's taps.
        sigma = upload(widths / math.sqrt(8 * math.log(2)), ink)
        profiles = _blur(skeletons, sigma).div_(sigma * math.sqrt(2 * math.pi))
        return profiles.sub_(0.5).mul_(_PEN_EDGE_SLOPE).add_(0.5).clamp_(0, 1)

    def _pixelate(self, ink: Tensor) -> Tensor:
        """Shrink each axis of `ink` `[N, S, S]` by its own amount, add noise, perhaps threshold, and enlarge again."""
        count, side = ink.shape[:2]
        pixels = self.pixels * (_MAX_PIXELATED_SIDE / self.pixels) ** torch.rand(2, count)
        centers = side / 2 + (torch.rand(2, count) - 0.5) * side / _MAX_PIXELATED_SIDE
        pixels, centers = upload(torch.stack([pixels, centers]), ink)

        coarse = resample(ink, centers, side * _MAX_PIXELATED_SIDE / pixels, _MAX_PIXELATED_SIDE)
        coarse /= coarse.amax((1, 2), keepdim=True).clamp(min=1e-6)
        coarse += upload(self.noise * torch.randn(coarse.shape), ink) * (4 * coarse).clamp(max=1)

        is_binarized = upload(torch.rand(count, 1, 1) < self.binarized, ink.device)
        coarse = (coarse > 0.45).float().where(is_binarized, coarse.clamp(0, 1))
        return resample(coarse, torch.full_like(pixels, _MAX_PIXELATED_SIDE / 2), pixels, side)


def _apply_randomly(probability: float, transform: Callable[[Tensor], Tensor], ink: Tensor) -> Tensor:
    """Return `ink` `[N, S, S]` with `transform` applied to each glyph with this `probability`."""
    if not probability:
        return ink

    rows = upload((torch.rand(len(ink)) < probability).nonzero()[:, 0], ink.device)
    if not len(rows):
        return ink
    return ink.index_copy(0, rows, transform(ink.index_select(0, rows)))


def _blur(ink: Tensor, sigma: Tensor) -> Tensor:
    """Convolve each glyph of `[N, S, S]` with a Gaussian of its own `sigma` `[N, 1, 1]`, whose peak is 1."""
    side = ink.shape[1]
    offset = torch.arange(1 - side, side, device=ink.device)
    taps = (offset.square() / (-2 * sigma[:, 0].square())).clamp_(min=-20).exp_()
    kernel = taps.unfold(1, side, 1).flip(1)  # [N, side, side]: each row is the taps, moved along by one
    return kernel @ ink @ kernel


def _widen(ink: Tensor) -> Tensor:
    """Stretch each glyph of `[N, S, S]` sideways, by a random part of the way to the full width."""
    count, side = ink.shape[:2]
    center, width = extent(ink.amax(1) > INK_THRESHOLD)
    span = side * (width / side) ** upload(_MAX_WIDENING * torch.rand(count), ink)
    height = torch.full_like(span, side)
    return resample(ink, torch.stack([height / 2, center]), torch.stack([height, span]), side)


def _antithetic_normal(count: int, *shape: int) -> Tensor:
    """Draw standard normal numbers `[count, *shape]`, of which each odd row is the negative of the one before."""
    samples = torch.randn((count + 1) // 2, *shape)
    return torch.stack([samples, -samples], 1).flatten(0, 1)[:count]


def _paired_uniform(count: int, *shape: int) -> Tensor:
    """Draw uniform numbers `[count, *shape]`, of which each odd row equals the one before."""
    return torch.rand((count + 1) // 2, *shape).repeat_interleave(2, 0)[:count]


def _shrink_part(across: Tensor, along: Tensor, profile: Tensor, amount: float) -> None:
    """Cut each glyph at a gap in its ink `profile` `[N, S]`, and shrink one side, parallel to the cut.

    `across` and `along` `[N, K, K]` are the knots' coordinates across and along the cut. `along` is changed in place.
    """
    count, side = profile.shape
    position = (torch.arange(side, device=profile.device) + 0.5) * (2 / side) - 1
    profile = profile / profile.mean(1, keepdim=True).clamp(min=1e-6)
    off_center = (position.abs() > 0.5) | ((profile.cumsum(1) / side - 0.5).abs() > 0.38)
    cut = (profile + 10 * off_center + 0.3 * upload(_paired_uniform(count, side), profile)).argmin(1, keepdim=True)

    # Mostly the left or upper part changes, mostly to be smaller; and hardly at all where the cut would sever strokes.
    direction = torch.where(_paired_uniform(count, 1, 1, 1) < 0.8, -8.0, 8.0)
    draws = torch.cat([direction, _antithetic_normal(count, 2, 1, 1)], 1)
    direction, change, anchor = upload(draws, profile).unbind(1)
    change = amount * (change + 0.4).clamp(min=-0.7) * torch.exp(-3 * profile.gather(1, cut))[:, :, None]

    inside = (across - position[cut, None]).mul_(direction).add_(0.5).clamp_(0, 1)
    along.addcmul_(inside.mul_(change), along - 0.4 * (anchor - 0.5))


def _refine_knots(knots: Tensor) -> Tensor:
    """Interpolate values at evenly spaced knots `[..., rows, columns]` to the fine knots `[..., 21, 21]`."""
    row_weights, column_weights = (_refinement_weights(count, knots.device) for count in knots.shape[-2:])
    return row_weights @ knots @ column_weights.T


@cached_constant
def _refinement_weights(knots: int) -> Tensor:
    """Return the weights `[21, knots]` that interpolate linearly from evenly spaced knots to the fine ones."""
    position = torch.linspace(0, knots - 1, _FINE_KNOTS)
    return (1 - (position[:, None] - torch.arange(knots)).abs()).clamp(min=0)
