"""Random changes of shape, stroke weight and sharpness, each glyph its own, on a whole batch at once."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated

import torch
from torch import Tensor
from torch.nn.functional import grid_sample, pad
from torch.special import ndtr, ndtri

from charrec.core.settings import Amount, Between, Count, Share, check_settings
from charrec.imaging.ink import EDGE
from charrec.imaging.resample import extent, resample, tents
from charrec.nn.search import products
from charrec.nn.transfers import constant, upload

_KNOTS = 5  # a side of the elastic grid
_FINE_KNOTS = 21  # a side of a grid that holds the elastic one and those of the bands, and bends within a gap
_MOST_PIXELS = 32  # a side of a pixelated copy
_MOST_WIDENING = 0.8  # of the way: a stroke that filled the square would be a blot
_ROOM = 1.2  # the frame is widened by this, so that distorted strokes stay inside

_tents = constant(tents)


@constant
def _refinement(knots: int) -> Tensor:
    """`[fine knots, knots]`: linear interpolation from evenly spaced knots to the fine ones."""
    place = torch.linspace(0, knots - 1, _FINE_KNOTS)
    return (1 - (place[:, None] - torch.arange(knots)).abs()).clamp(min=0)


@dataclass(frozen=True)
class Distortion:
    """Called on ink `[N, S, S]` from 0 to 1, it gives distorted ink of that shape. Amounts are standard deviations.

    Rows 0 and 1, 2 and 3 and so on are distorted in opposite ways. Given the same glyph twice, the two changes
    cancel in the class's mean, which then needs far fewer copies to settle.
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
    pixelated: Share = 0.0  # share of copies that are then seen at a low resolution...
    pixels: Annotated[int, Between(4, 32)] = 12  # ...of so many pixels a side, up to 32...
    noise: Amount = 0.1  # ...each with this much noise, as a share of full ink

    def __post_init__(self) -> None:
        check_settings(self)

    def copies_for(self, samples: int) -> int:
        return max(0, min(self.copies, self.max_samples // samples - 1))

    def __call__(self, ink: Tensor) -> Tensor:
        margin = round((1 - self.scale) * ink.shape[1] / 2)
        side = ink.shape[1] - 2 * margin

        ink = self._warp(_on_share(self.widened, _widen, ink), side)
        ink = _on_share(self.pixelated, self._pixelate, self._reweigh(ink))
        return pad(ink, (margin,) * 4) if margin else ink

    def _warp(self, ink: Tensor, side: int) -> Tensor:
        """`[N, S, S]` to `[N, side, side]`."""
        knots = upload(self._knots(len(ink)), ink)
        if self.bands or self.parts:
            knots = _refined(knots)

        if self.bands:
            shifts = upload(2 * self.bands * _opposites(len(ink), 2, 6, 3), ink)
            knots[:, 0] += _refined(0.6 * shifts[:, 0].mT)
            knots[:, 1] += _refined(shifts[:, 1])
        if self.parts:
            _shrink_part(knots[:, 0], knots[:, 1], ink.sum(1), self.parts)
            _shrink_part(knots[:, 1], knots[:, 0], ink.sum(2), self.parts / 2)

        to_pixels = _tents(side, knots.shape[2], ink.device)
        field = products((to_pixels @ knots).flatten(0, 2), to_pixels).view(-1, 2, side, side)
        return grid_sample(ink[:, None], field.permute(0, 2, 3, 1), align_corners=False)[:, 0]

    def _knots(self, count: int) -> Tensor:
        """`[count, 2, 5, 5]`: the x and the y that evenly spaced places are taken from, where the sides are at ±1."""
        # Drawn on the host, so that a seed means the same distortions on every device.
        turn, lean, climb, widen = _opposites(count, 4, 1, 1).unbind(1)
        turn = turn * math.radians(self.rotation)
        lean = lean * math.radians(self.slant)
        climb = climb * math.radians(self.rise) + math.radians(self.mean_rise)
        widen = (widen * self.aspect).exp()

        x = torch.linspace(-_ROOM, _ROOM, _KNOTS).view(1, 1, -1)
        y = x.mT
        across = widen.clamp(min=1) * x + (lean - turn) * y
        down = y / widen.clamp(max=1) + (climb + turn) * x
        return torch.stack([across, down], 1) + 2 * self.elastic * _opposites(count, 2, _KNOTS, _KNOTS)

    def _reweigh(self, ink: Tensor) -> Tensor:
        """Blur, then cut at a level off the middle: edges move out or in, and corners round as in print."""
        count, side = ink.shape[:2]
        grow = self.mean_weight + self.weight * _opposites(count, 1, 1)
        sigma = 0.8 + self.blur * ndtri(0.5 + ndtr(_opposites(count, 1, 1)).clamp(max=0.999) / 2)
        sigma, hard = sigma.maximum(grow.abs() * 0.8), ndtr(_opposites(count, 1, 1)) <= self.binarized
        level = 0.5 * torch.erfc(grow / (sigma * math.sqrt(2)))
        softness = torch.where(hard, 0.3 / sigma, 1.0).minimum(2 * level)
        sigma, level, softness = upload(torch.stack([self.scale * sigma, level, softness]), ink)
        offset = torch.arange(1 - side, side, device=ink.device)
        taps = (offset.square() / (-2 * sigma[:, 0].square())).clamp_(min=-20).exp_()
        kernel = taps.unfold(1, side, 1).flip(1)  # [N, side, side]: each row is the taps, moved along by one
        blurred = kernel @ ink @ kernel
        peak = blurred.amax((1, 2), keepdim=True).clamp(min=1e-6)
        return blurred.mul_(1 / (peak * softness)).add_(0.5 - level / softness).clamp_(0, 1)

    def _pixelate(self, ink: Tensor) -> Tensor:
        """Shrink each axis by its own amount, add noise, perhaps threshold, and enlarge again."""
        count, side = ink.shape[:2]
        pixels = self.pixels * (_MOST_PIXELS / self.pixels) ** torch.rand(2, count)
        middle = side / 2 + (torch.rand(2, count) - 0.5) * side / _MOST_PIXELS
        pixels, middle = upload(torch.stack([pixels, middle]), ink)
        coarse = resample(ink, middle, side * _MOST_PIXELS / pixels, _MOST_PIXELS)
        coarse /= coarse.amax((1, 2), keepdim=True).clamp(min=1e-6)
        coarse += upload(self.noise * torch.randn(coarse.shape), ink) * (4 * coarse).clamp(max=1)
        hard = upload(torch.rand(count, 1, 1) < self.binarized, ink.device)
        coarse = (coarse > 0.45).float().where(hard, coarse.clamp(0, 1))
        return resample(coarse, torch.full_like(pixels, _MOST_PIXELS / 2), pixels, side)


def _on_share(share: float, change: Callable[[Tensor], Tensor], ink: Tensor) -> Tensor:
    """`ink` `[N, S, S]` with a random `share` of its rows changed."""
    rows = upload((torch.rand(len(ink)) < share).nonzero()[:, 0], ink.device) if share else None
    return ink if rows is None or not len(rows) else ink.index_copy(0, rows, change(ink.index_select(0, rows)))


def _widen(ink: Tensor) -> Tensor:
    """Stretch each glyph of `[N, S, S]` sideways, by a random part of the way to the full width."""
    count, side = ink.shape[:2]
    middle, width = extent(ink.amax(1) > EDGE)
    span = side * (width / side) ** upload(_MOST_WIDENING * torch.rand(count), ink)
    whole = torch.full_like(span, side)
    return resample(ink, torch.stack([whole / 2, middle]), torch.stack([whole, span]), side)


def _opposites(count: int, *shape: int) -> Tensor:
    """Standard normal numbers `[count, *shape]`, each odd row the negative of the one before."""
    drawn = torch.randn((count + 1) // 2, *shape)
    return torch.stack([drawn, -drawn], 1).flatten(0, 1)[:count]


def _shared(count: int, *shape: int) -> Tensor:
    """Uniform numbers `[count, *shape]`, each odd row equal to the one before."""
    return torch.rand((count + 1) // 2, *shape).repeat_interleave(2, 0)[:count]


def _shrink_part(across: Tensor, along: Tensor, profile: Tensor, amount: float) -> None:
    """Cut each glyph at a gap in its ink `profile` `[N, S]`, and shrink one side in place, parallel to the cut.

    `across` and `along` `[N, K, K]` are the two coordinates of the knots of the sampling field.
    """
    count, side = profile.shape
    place = (torch.arange(side, device=profile.device) + 0.5) * (2 / side) - 1
    profile = profile / profile.mean(1, keepdim=True).clamp(min=1e-6)
    off_center = (place.abs() > 0.5) | ((profile.cumsum(1) / side - 0.5).abs() > 0.38)
    line = (profile + 10 * off_center + 0.3 * upload(_shared(count, side), profile)).argmin(1, keepdim=True)
    # Mostly the left or upper part, mostly smaller; and hardly at all where the cut would sever strokes.
    facing = torch.where(_shared(count, 1, 1, 1) < 0.8, -8.0, 8.0)
    facing, change, anchor = upload(torch.cat([facing, _opposites(count, 2, 1, 1)], 1), profile).unbind(1)
    change = amount * (change + 0.4).clamp(min=-0.7) * torch.exp(-3 * profile.gather(1, line))[:, :, None]
    inside = (across - place[line, None]).mul_(facing).add_(0.5).clamp_(0, 1)
    along.addcmul_(inside.mul_(change), along - 0.4 * (anchor - 0.5))


def _refined(knots: Tensor) -> Tensor:
    """Values at evenly spaced knots `[..., rows, columns]`, interpolated to the fine knots `[..., 21, 21]`."""
    down, across = (_refinement(count, knots.device) for count in knots.shape[-2:])
    return down @ knots @ across.T
