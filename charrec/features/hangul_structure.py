"""The layout of a Hangul syllable (Woo, Kim, Lee and Lee): its vowel's stroke, and what lies around that."""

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

STRUCTURE = (
    "horizontal vowel",
    "vertical vowel",
    "double vertical vowel",
    "final consonant",
    "three bars in the final",
    "hole in the initial",
    "hole in the final",
)

# In pixels of the paper's frame, for strokes three wide.
_SIDE, _CELLS = 40, 10
_BAR_FROM_ROW, _BAR_LENGTH = 12, 37  # a horizontal vowel lies under the initial and spans the frame
_STEM_FROM_COLUMN, _STEM_TOP = 26, 6  # a vertical vowel stands on the right and starts near the top
_TWIN_GAP, _TWIN_LENGTH = (5, 14), 31  # the first stem of ㅐ or ㅔ, left of the last
_FINAL_FROM_ROW = 21
_FINAL_WIDTH = 16  # wider than the stems of ㅠ
_FOOT_ROWS, _FREE_STEM = 4, 27  # with no final, the stem is long and little else touches the bottom
_INITIAL_ROWS = 25  # beside a vertical vowel and over a final
_THREE_BARS_WIDTH = 18
_HOLE_AREA = 16
_FLOOD_STEPS = 64


def structure(planes: Tensor) -> Tensor:
    """Bool stroke planes `[N, 4, 40, 40]` to bool `[N, 7]`: which features of `STRUCTURE` each syllable has.

    The vowel is found first. Where it lies sets the regions in which the consonants are looked for.
    """
    level, upright = planes[:, 0], planes[:, 1]
    ink = level | upright | planes[:, 2] | planes[:, 3]
    columns = torch.arange(_SIDE, device=planes.device)
    rows = columns[:, None]

    # Widened by a pixel, so that a stroke that drifts sideways is still one run.
    widths = run_lengths(level | shift(level, 1, 0), 2).amax(2, keepdim=True) * (rows >= _BAR_FROM_ROW)
    heights = run_lengths(upright | shift(upright, 0, 1), 1)
    bar_length, bar_row = widths.max(1, keepdim=True)
    hanging = (heights > 0) & (heights > rows - _STEM_TOP) & (columns >= _STEM_FROM_COLUMN)
    stem_ends = (hanging * (rows + 1)).amax(1, keepdim=True)
    stem_end = stem_ends.amax(2, keepdim=True)
    stem_column = ((stem_ends >= stem_end - 3) * columns).amax(2, keepdim=True)

    # The ㅗ of ㅚ can span the frame too, but then a stem passes it.
    horizontal = (bar_length >= _BAR_LENGTH) & (stem_end <= bar_row + 3)
    under_bar = _width(ink & (rows > bar_row + 3)) >= _FINAL_WIDTH
    under_stem = stem_end - _width(ink[:, -_FOOT_ROWS:]) < _FREE_STEM
    final = under_bar.where(horizontal, under_stem)
    beside_stem = (stem_column - columns >= _TWIN_GAP[0]) & (stem_column - columns <= _TWIN_GAP[1])
    double = ~horizontal & ~final & (_area((heights >= _TWIN_LENGTH) & beside_stem) > 0)

    left_of_stem = (columns < stem_column - 3) & ((rows < _INITIAL_ROWS) | ~final)
    initial_region = (rows < bar_row).where(horizontal, left_of_stem)
    final_region = final & (rows > bar_row + 1).where(horizontal, rows >= _FINAL_FROM_ROW)
    enclosed = holes(torch.stack([ink & initial_region, ink & final_region]))
    initial_hole, final_hole = (_area(each) >= _HOLE_AREA for each in enclosed)
    bars = (level & ~shift(level, 1, 0) & final_region).sum(1, keepdim=True)
    three_bars = (_area(bars >= 3) >= _THREE_BARS_WIDTH) & ~final_hole
    return torch.cat([horizontal, ~horizontal, double, final, three_bars, initial_hole, final_hole], 1).flatten(1)


def holes(ink: Tensor) -> Tensor:
    """The paper in bool `[..., H, W]` that a flood from the frame does not reach.

    The flood takes a fixed number of steps, so that nothing waits for the device: enough for a letter, not a maze.
    """
    free, reached = ~ink, torch.zeros_like(ink)
    for _ in range(_FLOOD_STEPS):
        framed = pad(reached, (1, 1, 1, 1), value=True)
        reached = free & (
            framed[..., :-2, 1:-1] | framed[..., 2:, 1:-1] | framed[..., 1:-1, :-2] | framed[..., 1:-1, 2:]
        )
    return free & ~reached


def _width(ink: Tensor) -> Tensor:
    """The columns of `[N, H, W]` that hold ink: `[N, 1, 1]`."""
    return _area(ink.any(1, keepdim=True))


def _area(ink: Tensor) -> Tensor:
    return ink.sum((1, 2), keepdim=True)


class HangulStructure(Step):
    """Stroke planes `[N, 4, 40, 40]` to binary `[N, 7 + 400]`: the structure, then each plane on a 10×10 mesh."""

    name: ClassVar[str] = "hangul_structure"

    blur: Annotated[float, Between(0.2, 4)] = 0.6  # of a cell's window, in cells
    threshold: Share = 0.06  # the share of ink that sets a cell
    summed: bool = False  # one mesh for the sum of the planes: `[N, 7 + 100]`

    def build(self, signal: Signal) -> Signal:
        if signal != Signal((4, _SIDE, _SIDE), binary=True):
            raise CharrecError(
                f"the {self.name} step needs the runs step's planes of a {_SIDE}×{_SIDE} glyph "
                f"(features.normalize.size={_SIDE}), but is given {signal}"
            )
        self.windows = nn.Buffer(gaussian_windows(_SIDE, _CELLS, self.blur), persistent=False)
        return Signal((len(STRUCTURE) + (1 if self.summed else 4) * _CELLS**2,), binary=True)

    def forward(self, planes: Tensor) -> Tensor:
        mesh = self.windows @ (planes @ self.windows.T)
        cells = (mesh.sum(1) if self.summed else mesh) > self.threshold
        return torch.cat([structure(planes.bool()), cells.flatten(1)], 1).float()
