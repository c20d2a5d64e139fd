"""This module defines a `Strip`, in which the crops of many lines lie end to end, so that each step takes them all."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from charrec.imaging.arrays import Integers, Mask
from charrec.models.line_recognizer import CROP_HEIGHT, RECEPTIVE_RADIUS, STRIDE
from charrec.nn.hardware import upload

_SAMPLED_COLUMNS = 48  # of each crop, which suffice for the tones of its paper and its ink

Boxes = NDArray[np.float32]  # [N, 4]: left, top, right and bottom
Places = NDArray[np.complex128]  # in a picture, each as x + iy


def centre_columns(boxes: np.ndarray) -> np.ndarray:
    """Return the column `[N]` that lies midway across each of the `boxes` `[N, 4]`."""
    return (boxes[:, 0] + boxes[:, 2]) / 2


class Knots(NamedTuple):
    """`Knots` tie K columns of a strip to places in its pictures. The columns between them are interpolated."""

    columns: np.ndarray  # [K], ascending
    centres: Places  # [K]: where the middle of each column comes from
    row_steps: Places  # [K]: the step from one of its rows to the next

    def at(self, columns: np.ndarray) -> tuple[Places, Places]:
        """Return the centres and the row steps of any `columns`."""
        return np.interp(columns, self.columns, self.centres), np.interp(columns, self.columns, self.row_steps)


class Strip(ABC):
    """A `Strip` holds C crops of these `widths`, each of `CROP_HEIGHT` rows, with level text that runs rightwards.

    The crops lie beyond each other's receptive fields, so that none affects another's result.
    """

    knots: Knots
    is_dark: Mask  # [C]: the polarity of each crop's ink in its picture

    def __init__(self, widths: Integers, is_vertical: Mask, device: torch.device) -> None:
        self.widths = widths
        self.is_vertical = is_vertical  # [C]: whether a crop is a column of text, turned anticlockwise
        self.device = device

        # A crop's slot also holds the gap after it, and a little before it.
        slot_widths = STRIDE * -(-(widths + RECEPTIVE_RADIUS) // STRIDE)
        self.slot_bounds = np.append(0, slot_widths.cumsum())  # [C + 1]
        self.starts = self.slot_bounds[:-1] + STRIDE

    @abstractmethod
    def darkness(self, zoom: float = 1) -> Tensor:
        """Return the pixels `[zoom * CROP_HEIGHT, zoom * W]` as grey levels beyond the paper's, positive for ink.

        The columns between the crops hold nothing of use.
        """

    def spans(self, zoom: float = 1) -> tuple[Integers, Integers]:
        """Return each crop's first column `[C]` and the column after its last, in the strip enlarged by `zoom`."""
        starts = (zoom * self.starts).astype(np.intp)
        return starts, starts + np.rint(zoom * self.widths).astype(np.intp)

    def column_crops(self, zoom: float = 1) -> tuple[Integers, Mask]:
        """Return the crop whose slot each column `[zoom * W]` is in, and whether the column is in that crop itself."""
        slot_bounds = (zoom * self.slot_bounds).astype(np.intp)
        crops = np.arange(len(self.widths)).repeat(np.diff(slot_bounds))

        edges = np.concatenate([[0], np.stack(self.spans(zoom), 1).ravel(), slot_bounds[-1:]])
        is_inside = (np.arange(len(edges) - 1) % 2 == 1).repeat(np.diff(edges))
        return crops, is_inside

    def sample(self, pixels: Tensor) -> Tensor:
        """Return a sample `[C, S]` of each crop's share of `pixels`, which are the strip's at any zoom."""
        starts, stops = self.spans(len(pixels) / CROP_HEIGHT)
        fractions = (np.arange(_SAMPLED_COLUMNS) + 0.5) / _SAMPLED_COLUMNS
        columns = (starts[:, None] + fractions * (stops - starts)[:, None]).astype(np.intp)
        return pixels[::2].T.index_select(0, self.upload(columns.ravel())).view(len(starts), -1)

    def boxes_in_picture(self, crops: Integers, boxes: Boxes) -> NDArray[np.float64]:
        """Map `boxes` `[N, 4]`, each in the pixels of one of the `crops` `[N]`, to that crop's picture."""
        sides = self.starts[crops] + boxes.T[0::2].clip(0, self.widths[crops])
        centres, row_steps = self.knots.at(sides)
        corners = (centres + row_steps * (boxes.T[1::2, None] - CROP_HEIGHT / 2)).reshape(4, -1)
        return np.stack([corners.real.min(0), corners.imag.min(0), corners.real.max(0), corners.imag.max(0)], 1)

    def upload(self, values: np.ndarray) -> Tensor:
        """Return `values` on the strip's device: as float32, unless they are integers."""
        return upload(torch.from_numpy(values if values.dtype.kind in "iu" else values.astype(np.float32)), self.device)
