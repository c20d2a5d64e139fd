"""This module samples the detected lines of a page along their paths, so that they come out straight, in one strip."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import grid_sample

from charrec.models.line_recognizer import CROP_HEIGHT
from charrec.ocr.detection.pyramid import Pyramid
from charrec.ocr.detection.text_lines import JoinedPaths, Points, TextLine
from charrec.ocr.recognition.highlights import invert_highlights
from charrec.ocr.recognition.strip import Knots, Places, Strip

CROP_EM = 22.25  # pixels to the em in a crop, at which a typical face's ink is as high as the network expects
_MARGIN_EMS = 0.35  # beyond each end of the centre line

# These are in pixels to the em. Larger type is sampled twice for each pixel, or from a coarser level of the pyramid, so
# that no thin stroke falls between the samples.
_MAX_SINGLY_SAMPLED_SIZE = 28
_MAX_SAMPLED_SIZE = 40

_REGION_SIZE = 4096  # pixels each way: only lines that start in one such square are sampled together, to bound memory
_WINDOW_MARGIN = 3  # pixels round the sampled places, for their interpolation

_MIN_POLARITY_SHARE = 0.08  # of a line's length: a line with less of one polarity counts as having none of it


class Orientation(NamedTuple):
    """An `Orientation` says how the text lies along a detected line."""

    backwards: bool = False  # it runs against the line's path, and so is upside down
    vertical: bool = False  # it is a column of upright characters


class OrientedLine(NamedTuple):
    """An `OrientedLine` is a detected line, with the orientation in which to read it."""

    detection: TextLine
    orientation: Orientation

    @property
    def path(self) -> Points:
        """Return the centre line, in the direction in which the text runs."""
        return self.detection.path[::-1] if self.orientation.backwards else self.detection.path

    def enlarged(self, factor: float) -> "OrientedLine":
        """Return the same line, taken to be in type of so many times the size."""
        return self._replace(detection=replace(self.detection, size=factor * self.detection.size))

    def in_polarity(self, is_dark: bool) -> "OrientedLine":
        """Return the same line, taken to have dark ink throughout, or light ink."""
        return self._replace(detection=replace(self.detection, is_dark=np.full_like(self.detection.is_dark, is_dark)))


class Source(NamedTuple):
    """A `Source` says where and how a line is sampled. Neighbours in a strip that have the same one share the work."""

    level: int  # of the pyramid
    is_supersampled: bool
    region: tuple[int, int]


def source_of(line: TextLine, page: Pyramid) -> Source:
    """Return the source that suits the size and the place of `line`."""
    level = min(max(0, math.ceil(math.log2(line.size / _MAX_SAMPLED_SIZE))), len(page.levels) - 1)
    is_supersampled = line.size / 2**level > _MAX_SINGLY_SAMPLED_SIZE
    x, y = line.path[0].tolist()
    return Source(level, is_supersampled, (int(y) // _REGION_SIZE >> level, int(x) // _REGION_SIZE >> level))


class PageStrip(Strip):
    """A `PageStrip` has a crop for each of some `lines` of a `page`.

    A line with ink of both polarities is taken to have the page's usual polarity, with some words highlighted.
    """

    def __init__(self, page: Pyramid, lines: Sequence[OrientedLine], has_dark_ink: bool, device: torch.device) -> None:
        self.page = page
        self.oriented_lines = lines

        dark_shares = np.array([line.detection.dark_share for line in lines])
        self.is_dark = dark_shares > _MIN_POLARITY_SHARE if has_dark_ink else 1 - dark_shares <= _MIN_POLARITY_SHARE
        self.has_both_polarities = (dark_shares > 0) & (dark_shares < 1)

        paths = JoinedPaths([line.path for line in lines])
        sizes = np.array([line.detection.size for line in lines])
        centres = _with_margins(paths, _MARGIN_EMS * sizes)
        distances = np.append(0, np.abs(np.diff(centres)).cumsum())
        distances -= distances[paths.firsts][paths.owners]

        lengths = distances[paths.lasts]
        widths = np.rint(CROP_EM * lengths / sizes).astype(np.intp).clip(min=1)
        is_vertical = np.array([line.orientation.vertical for line in lines])
        super().__init__(widths, is_vertical, device)

        columns = self.starts[paths.owners] + distances * (widths / lengths)[paths.owners]
        self.knots = Knots(columns, centres, _normals(paths, centres) * (sizes / CROP_EM)[paths.owners])

    def darkness(self, zoom: float = 1) -> Tensor:
        crops, _ = self.column_crops(zoom)
        starts, stops = self.spans(zoom)

        # The columns of a gap repeat their crop's nearest one, so that they reach no further into the page.
        columns = np.arange(len(crops)).clip(starts[crops], stops[crops] - 1)
        centres, row_steps = self.knots.at((columns + 0.5) / zoom)
        row_steps /= zoom
        rows = round(zoom * CROP_HEIGHT)

        parts = []
        first = 0
        for source, group in groupby(self.oriented_lines, lambda line: source_of(line.detection, self.page)):
            last = first + len(list(group))
            span = slice(*(zoom * self.slot_bounds[[first, last]]).astype(np.intp))
            parts.append(self._sample_page(source, centres[span], row_steps[span], rows))
            first = last
        tones = torch.cat(parts, 1) if len(parts) > 1 else parts[0]

        paper = self.sample(tones).median(1).values.index_select(0, self.upload(crops))
        darkness = tones.sub_(paper).mul_(self.upload(np.where(self.is_dark, -1.0, 1.0)[crops]))
        darkness = self._erase_beyond_page(darkness, centres, row_steps)
        darkness = self._invert_highlights(darkness, zoom)

        # What crosses all the rows is a table's vertical rule.
        return darkness.sub_(darkness.amin(0).clamp_(min=0))

    def _sample_page(self, source: Source, centres: Places, row_steps: Places, rows: int) -> Tensor:
        """Return the page's tones `[rows, W]` in the columns that have these `centres` and `row_steps` `[W]`."""
        grey = self.page.levels[source.level]
        centres, row_steps = centres / 2**source.level, row_steps / 2**source.level

        reach = np.abs(row_steps).max() * rows / 2 + _WINDOW_MARGIN
        sides = np.array(grey.shape[::-1])
        low = (np.array([centres.real.min(), centres.imag.min()]) - reach).astype(int).clip(0, sides - 1)
        high = (np.array([centres.real.max(), centres.imag.max()]) + reach).astype(int).clip(low + 1, sides)
        window = self.upload(grey[low[1] : high[1], low[0] : high[0]].copy()).float()

        scale = 2 / (high - low)  # to `grid_sample`'s range, from -1 to 1
        shifts = [row_steps * (1 + 1j) / 4, row_steps * (1 + 1j) / -4] if source.is_supersampled else [0]
        samples = []
        for shift in shifts:
            grid = self._grid((_as_points(centres + shift) - low) * scale - 1, _as_points(row_steps) * scale, rows)
            samples.append(grid_sample(window[None, None], grid[None], "bilinear", "border", align_corners=False)[0, 0])
        return samples[0].lerp_(samples[1], 0.5) if source.is_supersampled else samples[0]

    def _grid(self, centres: Points, row_steps: Points, rows: int) -> Tensor:
        """Return every place `[rows, W, 2]` of the columns that have these `centres` and `row_steps` `[W, 2]`."""
        offsets = self.upload(np.arange(rows)[:, None] + (1 - rows) / 2)
        return torch.addcmul(self.upload(centres.ravel()), offsets, self.upload(row_steps.ravel())).view(rows, -1, 2)

    def _erase_beyond_page(self, darkness: Tensor, centres: Places, row_steps: Places) -> Tensor:
        """Return `darkness` `[H, W]` with bare paper wherever it was sampled beyond the page's edge."""
        half_size = complex(*self.page.levels[0].shape[::-1]) / 2
        centres = centres - half_size
        reach = row_steps * len(darkness) / 2
        is_beyond = np.abs(centres.real) + np.abs(reach.real) > half_size.real
        is_beyond |= np.abs(centres.imag) + np.abs(reach.imag) > half_size.imag
        if not is_beyond.any():
            return darkness

        places = self._grid(_as_points(centres[is_beyond]), _as_points(row_steps[is_beyond]), len(darkness))
        x, y = places.abs_().unbind(2)
        depths = torch.minimum(half_size.real - x, half_size.imag - y)
        columns = self.upload(np.flatnonzero(is_beyond))
        return darkness.index_copy_(1, columns, darkness.index_select(1, columns) * (depths + 0.5).clamp_(0, 1))

    def _invert_highlights(self, darkness: Tensor, zoom: float) -> Tensor:
        """Return `darkness` with the highlighted words of its crops as ordinary ink. The host does that, if at all."""
        if not self.has_both_polarities.any():
            return darkness
        pixels = darkness.numpy(force=True)
        starts, stops = self.spans(zoom)
        margin = zoom * CROP_EM * _MARGIN_EMS

        for crop in np.flatnonzero(self.has_both_polarities).tolist():
            detection, orientation = self.oriented_lines[crop]
            is_other = detection.is_dark[:: -1 if orientation.backwards else 1] != self.is_dark[crop]

            # The polarities lie at even steps between the crop's margins.
            width = stops[crop] - starts[crop]
            fractions = (np.arange(width) - margin) / max(width - 2 * margin, 1)
            is_highlighted = is_other[(fractions * len(is_other)).astype(np.intp).clip(0, len(is_other) - 1)]

            span = slice(starts[crop], stops[crop])
            pixels[:, span] = invert_highlights(pixels[:, span], is_highlighted, zoom * CROP_EM)
        return self.upload(pixels)


def _with_margins(paths: JoinedPaths, margins: np.ndarray) -> Places:
    """Return the knots `[K]` of `paths`, with both ends of each path moved outwards by its margin `[L]`."""
    knots = paths.knots[:, 0] + 1j * paths.knots[:, 1]
    ends = np.stack([paths.firsts, paths.lasts])
    outwards = knots[ends] - knots[np.stack([paths.firsts + 1, paths.lasts - 1])]
    knots[ends] += margins * outwards / np.abs(outwards)
    return knots


def _normals(paths: JoinedPaths, knots: Places) -> Places:
    """Return the unit vector `[K]` that points down the text at each of the `knots` of `paths`."""
    # The direction is taken over two knots each way, so that the letters do not sway.
    indices = np.arange(len(knots))
    ahead = np.minimum(indices + 2, paths.lasts[paths.owners])
    behind = np.maximum(indices - 2, paths.firsts[paths.owners])
    chords = knots[ahead] - knots[behind]
    return 1j * chords / np.abs(chords)


def _as_points(places: Places) -> Points:
    return places.view(np.float64).reshape(-1, 2)
