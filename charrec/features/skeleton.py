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
    return _ring(pad(glyphs, (0, 0) * (glyphs.ndim - 2) + (1, 1, 1, 1)))


def _ring(framed: Tensor) -> list[Tensor]:
    height, width = framed.shape[0] - 2, framed.shape[1] - 2
    corners = [(1, 2), (0, 2), (0, 1), (0, 0), (1, 0), (2, 0), (2, 1), (2, 2)]
    return [framed[top : top + height, left : left + width] for top, left in corners]


def thin(glyphs: Tensor) -> Tensor:
    """The skeletons `[N, H, W]` of binary glyphs `[N, H, W]`, in their dtype, by Guo and Hall's algorithm A1.

    Pieces, holes and the ends of strokes are kept. A pass peels a pixel off each side of a stroke.
    """
    if not glyphs.shape[0]:  # torch 2.6 cannot pad it
        return glyphs
    framed = pad(_pack(glyphs), (0, 0, 1, 1, 1, 1))
    bits, ring, side = framed[1:-1, 1:-1], _ring(framed), max(glyphs.shape[1:])
    # Seeing that nothing changed would make an accelerator wait, and cannot be exported. Those take the passes that a
    # solid frame needs, far more than any glyph does.
    may_stop_early = glyphs.device.type == "cpu" and not torch.compiler.is_compiling()
    for _ in range(side if may_stop_early else side // 2 + 1):
        before = bits.clone() if may_stop_early else None
        for turn in (0, 4):
            bits &= _kept(torch.stack([ring[(turn + place) % 8] for place in range(-1, 9)]))
        if before is not None and bits.equal(before):
            break
    return _unpack(bits)[: glyphs.shape[0]].to(glyphs.dtype)


def _kept(ring: Tensor) -> Tensor:
    """All but the pixels of the upper right edge that can go, given their neighbours `[10, ...]` from -1 to 8.

    Like operations are stacked, so that a GPU needs few launches.
    """
    pairs, paper = ring[:-1] | ring[1:], ~ring[:8]
    crossings, after, before = paper[1::2] & pairs[2::2], pairs[1::2], pairs[:8:2]
    flags = torch.stack([crossings, after, before])
    either, both = flags[:, :2] | flags[:, 2:], flags[:, :2] & flags[:, 2:]
    several = both[:, 0] | both[:, 1] | (either[:, 0] & either[:, 1])
    halves = both[1] & both[2]
    # No crossing at all means a lone pixel or an enclosed one, and both are kept below.
    joins, is_no_end, is_enclosed = several[0], several[1] & several[2], halves[0] & halves[1]
    is_off_edge = (before[1] | paper[0]) & ring[1]
    return joins | ~is_no_end | is_enclosed | is_off_edge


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
