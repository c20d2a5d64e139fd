"""This module extracts the structure of a Hangul syllable, after Woo, Kim, Lee and Lee.

It finds the vowel's main stroke, and then what lies around it. A bar is a horizontal stroke and a stem a vertical one.
The initial and the final are the syllable's consonants.
"""

from typing import Annotated, ClassVar

import torch
from torch import Tensor, nn
from torch.nn.functional import pad

from charrec.core.component import Signal, Step
from charrec.core.settings import Between, Share
from charrec.errors import CharrecError
from charrec.features.gradients import gaussian_windows
from charrec.features.morphology import shift
from charrec.features.runs import run_lengths

STRUCTURE_FEATURES = (
    "horizontal vowel",
    "vertical vowel",
    "double vertical vowel",
    "final consonant",
    "three bars in the final",
    "hole in the initial",
    "hole in the final",
)

_SIDE = 40  # of the paper's frame, in pixels
_CELLS = 10  # on each side of the mesh
_FLOOD_STEPS = 64
_STEPS_PER_TEST = 4  # a test of whether the flood has stopped costs as much as a step

# The sizes below are in pixels of that frame, for strokes three pixels wide.
# A horizontal vowel lies under the initial and spans the frame.
_MIN_BAR_ROW = 12
_MIN_BAR_LENGTH = 37
# A vertical vowel stands on the right and starts near the top.
_MIN_STEM_COLUMN = 26
_MAX_STEM_TOP = 6
# The first stem of ㅐ or ㅔ stands this far left of the last.
_MIN_DOUBLE_STEM_GAP = 5
_MAX_DOUBLE_STEM_GAP = 14
_MIN_DOUBLE_STEM_LENGTH = 31
# With no final, the stem is long and little else touches the bottom rows.
_BOTTOM_ROWS = 4
_MIN_STEM_WITHOUT_FINAL = 27

_MIN_FINAL_ROW = 21
_MIN_FINAL_WIDTH = 16  # wider than the stems of ㅠ
_INITIAL_ROWS = 25  # of an initial that is beside a vertical vowel and over a final
_MIN_THREE_BARS_WIDTH = 18
_MIN_HOLE_AREA = 16


class HangulStructure(Step):
    """Turn stroke planes `[N, 4, 40, 40]` into bits `[N, 7 + 400]`: the structure, then each plane on a 10×10 mesh."""

    name: ClassVar[str] = "hangul_structure"

    blur: Annotated[float, Between(0.2, 4)] = 0.6  # the standard deviation of a cell's window, in cells
    threshold: Share = 0.06  # the share of ink that sets a cell
    summed: bool = False  # one mesh for the sum of the planes: `[N, 7 + 100]`

    def build(self, signal: Signal) -> Signal:
        if signal != Signal((4, _SIDE, _SIDE), binary=True):
            raise CharrecError(
                f"the {self.name} step needs the runs step's planes of a {_SIDE}×{_SIDE} glyph "
                f"(features.normalize.size={_SIDE}), but is given {signal}"
            )
        self.windows = nn.Buffer(gaussian_windows(_SIDE, _CELLS, self.blur), persistent=False)

        meshes = 1 if self.summed else 4
        return Signal((len(STRUCTURE_FEATURES) + meshes * _CELLS**2,), binary=True)

    def forward(self, planes: Tensor) -> Tensor:
        meshes = self.windows @ (planes @ self.windows.T)
        cells = (meshes.sum(1) if self.summed else meshes) > self.threshold
        return torch.cat([find_structure(planes.bool()), cells.flatten(1)], 1).float()


def find_structure(planes: Tensor) -> Tensor:
    """Return which `STRUCTURE_FEATURES` each syllable has, as bool `[N, 7]`, for bool stroke `planes` `[N, 4, 40, 40]`.

    The vowel is found first. Where it lies sets the regions in which the consonants are looked for.
    """
    horizontal_ink = planes[:, 0]
    vertical_ink = planes[:, 1]
    ink = horizontal_ink | vertical_ink | planes[:, 2] | planes[:, 3]
    columns = torch.arange(_SIDE, device=planes.device)
    rows = columns[:, None]

    # Strokes are widened by a pixel, so that one that drifts sideways is still one run.
    widths = run_lengths(horizontal_ink | shift(horizontal_ink, 1, 0), 2)
    heights = run_lengths(vertical_ink | shift(vertical_ink, 0, 1), 1)

    # Find the longest bar, and the rightmost of the stems that come down lowest.
    bar_length, bar_row = (widths.amax(2, keepdim=True) * (rows >= _MIN_BAR_ROW)).max(1, keepdim=True)
    is_stem = (heights > 0) & (heights > rows - _MAX_STEM_TOP) & (columns >= _MIN_STEM_COLUMN)
    stem_ends = (is_stem * (rows + 1)).amax(1, keepdim=True)
    stem_end = stem_ends.amax(2, keepdim=True)
    stem_column = ((stem_ends >= stem_end - 3) * columns).amax(2, keepdim=True)

    # The ㅗ of ㅚ can span the frame too, but then a stem passes it.
    is_horizontal = (bar_length >= _MIN_BAR_LENGTH) & (stem_end <= bar_row + 3)

    has_final_under_bar = _ink_width(ink & (rows > bar_row + 3)) >= _MIN_FINAL_WIDTH
    has_final_under_stem = stem_end - _ink_width(ink[:, -_BOTTOM_ROWS:]) < _MIN_STEM_WITHOUT_FINAL
    has_final = has_final_under_bar.where(is_horizontal, has_final_under_stem)

    gaps = stem_column - columns
    is_other_stem = (heights >= _MIN_DOUBLE_STEM_LENGTH) & (gaps >= _MIN_DOUBLE_STEM_GAP)
    is_other_stem = is_other_stem & (gaps <= _MAX_DOUBLE_STEM_GAP)
    is_double = ~is_horizontal & ~has_final & (_area(is_other_stem) > 0)

    # Look for holes in both consonants, and for three bars in the final.
    left_of_stem = (columns < stem_column - 3) & ((rows < _INITIAL_ROWS) | ~has_final)
    initial_region = (rows < bar_row).where(is_horizontal, left_of_stem)
    final_region = has_final & (rows > bar_row + 1).where(is_horizontal, rows >= _MIN_FINAL_ROW)

    initial_holes, final_holes = find_holes(torch.stack([ink & initial_region, ink & final_region]))
    has_initial_hole = _area(initial_holes) >= _MIN_HOLE_AREA
    has_final_hole = _area(final_holes) >= _MIN_HOLE_AREA

    bars_by_column = (horizontal_ink & ~shift(horizontal_ink, 1, 0) & final_region).sum(1, keepdim=True)
    has_three_bars = (_area(bars_by_column >= 3) >= _MIN_THREE_BARS_WIDTH) & ~has_final_hole

    features = [is_horizontal, ~is_horizontal, is_double, has_final, has_three_bars, has_initial_hole, has_final_hole]
    return torch.cat(features, 1).flatten(1)


def find_holes(ink: Tensor) -> Tensor:
    """Return a mask of the paper in bool `ink` `[..., H, W]` that a flood fill from the frame does not reach.

    The flood takes a limited number of steps: enough for a letter, but not for a maze.
    """
    paper = ~ink

    # These are views of one tensor, so the neighbours follow each change to the flood.
    padded = pad(torch.zeros_like(ink), (1, 1, 1, 1), value=True)
    flood = padded[..., 1:-1, 1:-1]
    above, below = padded[..., :-2, 1:-1], padded[..., 2:, 1:-1]
    left, right = padded[..., 1:-1, :-2], padded[..., 1:-1, 2:]

    # A test for change would make an accelerator wait, and cannot be exported.
    may_stop_early = ink.device.type == "cpu" and not torch.compiler.is_compiling()
    flooded_area = 0
    for step in range(1, _FLOOD_STEPS + 1):
        flood |= paper & (above | below | left | right)

        if may_stop_early and step % _STEPS_PER_TEST == 0:
            previous_area, flooded_area = flooded_area, int(padded.count_nonzero())
            if flooded_area == previous_area:
                break
    return paper & ~flood


def _ink_width(ink: Tensor) -> Tensor:
    """Return the number `[N, 1, 1]` of columns of bool `ink` `[N, H, W]` that hold any ink."""
    return _area(ink.any(1, keepdim=True))


def _area(mask: Tensor) -> Tensor:
    """Return the number `[N, 1, 1]` of pixels that are set in bool `mask` `[N, H, W]`."""
    return mask.sum((1, 2), keepdim=True)
