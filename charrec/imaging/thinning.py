"""This module thins strokes to a width of one pixel."""

import torch
from torch import Tensor
from torch.nn.functional import pad


def thin(glyphs: Tensor) -> Tensor:
    """Return the skeletons `[N, H, W]` of binary `glyphs` `[N, H, W]`, in their dtype, by Guo and Hall's algorithm A1.

    Connected components, holes and the ends of strokes are kept. A pass peels a pixel off each side of a stroke.
    """
    if not glyphs.shape[0]:  # torch 2.6 cannot pad an empty batch
        return glyphs

    # Packing rounds the batch up to a multiple of eight, which would tie an export to its batch's size.
    is_exporting = torch.compiler.is_compiling()
    packed = glyphs.bool().permute(1, 2, 0) if is_exporting else _pack_bits(glyphs)

    # These are views of one tensor, so the neighbours follow each change to the bits.
    padded = pad(packed, (0, 0, 1, 1, 1, 1))
    bits = padded[1:-1, 1:-1]
    neighbors = _neighbor_views(padded)

    # A test for change would make an accelerator wait, and cannot be exported. In those cases the number of passes
    # is what a solid frame needs, which is far more than any glyph does.
    may_stop_early = glyphs.device.type == "cpu" and not is_exporting
    side = max(glyphs.shape[1:])
    for _ in range(side if may_stop_early else side // 2 + 1):
        previous_bits = bits.clone() if may_stop_early else None
        for rotation in (0, 4):  # the second sub-iteration is the first, turned by 180°
            bits &= _keep_mask(torch.stack([neighbors[(rotation + index) % 8] for index in range(-1, 9)]))
        if previous_bits is not None and bits.equal(previous_bits):
            break

    skeletons = bits.permute(2, 0, 1) if is_exporting else _unpack_bits(bits)[: glyphs.shape[0]]
    return skeletons.to(glyphs.dtype)


def neighbor_planes(glyphs: Tensor) -> list[Tensor]:
    """Return each pixel's eight neighbours, anticlockwise from the right one, each `[H, W, ...]` like `glyphs`.

    Outside the frame is paper.
    """
    return _neighbor_views(pad(glyphs, (0, 0) * (glyphs.ndim - 2) + (1, 1, 1, 1)))


def _neighbor_views(padded: Tensor) -> list[Tensor]:
    """Return eight shifted views `[H, W, ...]` of `padded` `[H + 2, W + 2, ...]`, anticlockwise from the right."""
    height, width = padded.shape[0] - 2, padded.shape[1] - 2
    corners = [(1, 2), (0, 2), (0, 1), (0, 0), (1, 0), (2, 0), (2, 1), (2, 2)]
    return [padded[top : top + height, left : left + width] for top, left in corners]


def _keep_mask(neighbors: Tensor) -> Tensor:
    """Return a mask `[...]` of all pixels but those of the upper right edge that one sub-iteration may delete.

    `neighbors` `[10, ...]` go anticlockwise from the lower right, and the last two repeat the first two.
    Like operations are stacked, so that a GPU needs few launches.
    """
    # The algorithm counts three sets of four flags: crossings from paper to ink, and the pairs of neighbours that hold
    # ink, under each of the two pairings.
    pairs = neighbors[:-1] | neighbors[1:]
    paper = ~neighbors[:8]
    crossings = paper[1::2] & pairs[2::2]
    odd_pairs = pairs[1::2]
    even_pairs = pairs[:8:2]
    flags = torch.stack([crossings, odd_pairs, even_pairs])

    either = flags[:, :2] | flags[:, 2:]
    both = flags[:, :2] & flags[:, 2:]
    at_least_two = both[:, 0] | both[:, 1] | (either[:, 0] & either[:, 1])
    full_halves = both[1] & both[2]

    # No crossing at all means a lone pixel or an enclosed one, and both are kept as such.
    is_bridge = at_least_two[0]
    is_end = ~(at_least_two[1] & at_least_two[2])
    is_enclosed = full_halves[0] & full_halves[1]
    is_off_edge = (even_pairs[1] | paper[0]) & neighbors[1]
    return is_bridge | is_end | is_enclosed | is_off_edge


def _pack_bits(glyphs: Tensor) -> Tensor:
    """Pack binary `glyphs` `[N, H, W]` into uint8 `[H, W, ⌈N / 8⌉]`, one glyph to each bit.

    Thinning is pure logic, so an operation on a byte serves eight glyphs.
    """
    planes = pad(glyphs.bool().byte(), (0, 0, 0, 0, 0, -glyphs.shape[0] % 8)).unflatten(0, (8, -1))
    bits = planes[0]
    for bit in range(1, 8):
        bits = bits.add(planes[bit], alpha=1 << bit)
    return bits.permute(1, 2, 0).contiguous()


def _unpack_bits(bits: Tensor) -> Tensor:
    """Unpack uint8 `bits` `[H, W, M]` into bool glyphs `[8M, H, W]`."""
    bits = bits.permute(2, 0, 1).contiguous()
    return torch.cat([bits & (1 << bit) for bit in range(8)]).bool()
