"""Thinning strokes to a width of one pixel."""

from typing import ClassVar

import torch
from torch import Tensor
from torch.nn.functional import pad

from charrec.core.component import Signal, Step


def neighbors(glyphs: Tensor) -> list[Tensor]:
    """Each pixel's eight neighbours, each `[H, W, ...]` as `glyphs` is, anticlockwise from the right one.

    Outside the frame is paper.
    """
    height, width = glyphs.shape[:2]
    padded = pad(glyphs, (0, 0) * (glyphs.ndim - 2) + (1, 1, 1, 1))
    corners = [(1, 2), (0, 2), (0, 1), (0, 0), (1, 0), (2, 0), (2, 1), (2, 2)]
    return [padded[top : top + height, left : left + width] for top, left in corners]


def thin(glyphs: Tensor) -> Tensor:
    """The skeletons `[N, H, W]` of binary glyphs `[N, H, W]`, in their dtype, by Guo and Hall's algorithm A1.

    Pieces, holes and the ends of strokes are kept. A pass peels a pixel off each side of a stroke, and there are
    at most as many passes as the longer side has pixels: twice what a solid frame needs.
    """
    bits = _pack(glyphs)
    # Seeing that nothing changed would make an accelerator wait, and cannot be exported.
    may_stop_early = glyphs.device.type == "cpu" and not torch.compiler.is_exporting()
    for _ in range(max(glyphs.shape[1:])):
        before = bits
        for turn in (0, 4):
            ring = neighbors(bits)
            bits = bits & ~_removable(ring[turn:] + ring[:turn])
        if may_stop_early and bits.equal(before):
            break
    return _unpack(bits)[: glyphs.shape[0]].to(glyphs.dtype)


def _removable(x: list[Tensor]) -> Tensor:
    """Which pixels of the upper right edge can go, given their neighbours `x`."""
    sides = range(0, 8, 2)
    after = [x[i] | x[i + 1] for i in sides]
    before = [x[i - 1] | x[i] for i in sides]
    some, several = _at_least_one_and_two([~x[i] & before[(i // 2 + 1) % 4] for i in sides])
    joins_nothing = some & ~several
    is_no_end = _at_least_one_and_two(after)[1] & _at_least_one_and_two(before)[1]
    is_enclosed = after[0] & after[1] & after[2] & after[3] & before[0] & before[1] & before[2] & before[3]
    is_on_edge = ~((before[1] | ~x[7]) & x[0])
    return joins_nothing & is_no_end & ~is_enclosed & is_on_edge


def _at_least_one_and_two(flags: list[Tensor]) -> tuple[Tensor, Tensor]:
    a, b, c, d = flags
    first, second = a | b, c | d
    return first | second, (a & b) | (c & d) | (first & second)


def _pack(glyphs: Tensor) -> Tensor:
    """`[N, H, W]` to uint8 `[H, W, ceil(N / 8)]`, a glyph a bit: thinning is pure logic, so a byte does eight."""
    planes = pad(glyphs.bool().byte(), (0, 0, 0, 0, 0, -glyphs.shape[0] % 8)).unflatten(0, (8, -1))
    bits = planes[0]
    for place in range(1, 8):
        bits = bits.add(planes[place], alpha=1 << place)
    return bits.permute(1, 2, 0).contiguous()


def _unpack(bits: Tensor) -> Tensor:
    bits = bits.permute(2, 0, 1).contiguous()
    return torch.cat([bits & (1 << place) for place in range(8)]).bool()


class Skeleton(Step):
    """Binary glyphs `[N, H, W]` to their skeletons `[N, H, W]`."""

    name: ClassVar[str] = "skeleton"

    def build(self, signal: Signal) -> Signal:
        self.require_glyph(signal, binary=True)
        return signal

    def forward(self, glyphs: Tensor) -> Tensor:
        return thin(glyphs)
