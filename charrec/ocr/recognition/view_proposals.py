"""This module proposes views of a picture of one line. They are only guesses, among which the network chooses."""

from dataclasses import replace
from itertools import product

import numpy as np

from charrec.imaging.arrays import Grey, median
from charrec.imaging.binarize.background import estimate_noise
from charrec.imaging.binarize.views import MIN_CONTRAST
from charrec.imaging.canvas import Polarity
from charrec.models.line_recognizer import TEXT_HEIGHT
from charrec.ocr.detection.multiscale import detect_lines
from charrec.ocr.detection.pyramid import Pyramid
from charrec.ocr.detection.text_lines import TextLine
from charrec.ocr.networks import FusedDetector
from charrec.ocr.recognition.crops import View
from charrec.ocr.recognition.ctc import DecodedCharacters
from charrec.ocr.recognition.rectification import CROP_EM
from charrec.ocr.recognition.strip import centre_columns

# These two are a picture's height over its width.
_MIN_VERTICAL_ASPECT = 1.8  # a taller picture may be a column
_MAX_HORIZONTAL_ASPECT = 4.0  # a taller picture must be a column

_SAMPLE_SIZE = 5000  # pixels that suffice for the background's tone and the polarity
_MIN_FRAME_CONTRAST = 64  # grey levels
_MIN_POLARITY_RATIO = 4  # times the other polarity's energy, which the ink's must have to leave no ambiguity
_MIN_SIGNAL_TO_NOISE = 6  # standard deviations of the noise, by which the strongest ink must stand out

_INK_THRESHOLD = 0.35  # of the strongest ink: a darker pixel counts as ink
_MIN_ROW_INK = 0.015  # of the fullest row's ink: a row with less holds only specks or a stray descender
_INK_SHARE = 0.98  # of the text's height, which the other rows take
_MARK_HEIGHT_SHARE = 0.15  # of the text's height, which a dot or a dash takes
MIN_TEXT_HEIGHT = 5  # pixels

# The text may have these heights, and these centres, as shares of the picture's height.
_LADDER = ((0.95, 0.5), (0.72, 0.5), (0.54, 0.42), (0.54, 0.58), (0.4, 0.5))
# These are factors on the text's height, and shifts downwards in that height.
_VARIATIONS = ((0.88, 0), (0.95, 0.04), (1.06, -0.04), (1.15, 0))

_MAX_DETECTED_VIEWS = 3
_DETECTED_MARGIN = 12  # ems beyond each end of a detected line, where the rest of it may lie
_MIN_SLOPE_CHARACTERS = 4  # fewer characters show no slope
_MIN_RISE = 0.2  # of the text's height: a line that rises less is taken as level


class LinePicture:
    """A `LinePicture` is a picture `[H, W]` of one line, with the directions and the polarities that it may have."""

    def __init__(self, grey: Grey, ink: Polarity, allow_vertical: bool) -> None:
        self.grey = grey
        self.ink = ink
        self.allow_vertical = allow_vertical

        aspect = len(grey) / grey.shape[1] if allow_vertical else 0
        self.turned = {False: grey} if aspect < _MAX_HORIZONTAL_ASPECT else {}  # by whether the line is a column
        if aspect > _MIN_VERTICAL_ASPECT:
            self.turned[True] = np.rot90(grey)

    def views_of_ink(self) -> list[View]:
        """Return the views that take in all the rows with ink, which suit a clean line. A blank picture has none."""
        views = []
        for is_vertical, grey in self.turned.items():
            for background in _backgrounds(grey):
                for is_dark in self._polarities(grey, background):
                    if rows := _rows_of_ink(grey, background, is_dark):
                        views.append(View.of_rows(grey, *rows, is_dark, is_vertical))
        return views

    def views_of_ladder(self) -> list[View]:
        """Return views at a few fixed scales, which suit a field that is cut out with its frame or its surroundings."""
        polarities = [True, False] if self.ink == "auto" else [self.ink == "dark"]
        views = []
        for (is_vertical, grey), is_dark, (share, centre) in product(self.turned.items(), polarities, _LADDER):
            top, bottom = (len(grey) * (centre + side * share / 2) for side in (-1, 1))
            if bottom - top >= MIN_TEXT_HEIGHT:
                views.append(View.of_rows(grey, top, bottom, is_dark, is_vertical))
        return views

    def views_of_detections(self, detector: FusedDetector) -> list[View]:
        """Return the views of the largest lines that `detector` finds, which suit a tilted line or wide margins."""
        lines = detect_lines(Pyramid(self.grey), detector)
        lines = [line for line in lines if self.ink == "auto" or line.is_mostly_dark == (self.ink == "dark")]
        lines.sort(key=lambda line: -line.ems * line.size**2)

        views = []
        for line in lines[:_MAX_DETECTED_VIEWS] + _joined_across_gaps(lines):
            is_vertical = line.runs_down and not line.is_lone_character
            if is_vertical and not self.allow_vertical:
                continue
            path = line.perpendicular().path if line.runs_down and not is_vertical else line.path
            start, end = path[[0, -1], 0] + 1j * path[[0, -1], 1]

            grey = self.grey
            if is_vertical:
                start, end = (-1j * (place - grey.shape[1]) for place in (start, end))
                grey = np.rot90(grey)
            view = View(grey, start, end, line.size * TEXT_HEIGHT / CROP_EM, line.is_mostly_dark, is_vertical)
            views.append(_extended(view, _DETECTED_MARGIN * line.size))
        return views

    def _polarities(self, grey: Grey, background: float) -> list[bool]:
        """Return whether the ink is dark: one answer if it is stated or stands out, or else both."""
        if self.ink != "auto":
            return [self.ink == "dark"]
        contrast = background - _sample(grey)
        dark_energy, light_energy = (np.square((sign * contrast).clip(min=0)).sum() for sign in (1, -1))

        if dark_energy > _MIN_POLARITY_RATIO * light_energy:
            return [True]
        if light_energy > _MIN_POLARITY_RATIO * dark_energy:
            return [False]
        return [True, False]


def fitted_view(view: View, characters: DecodedCharacters) -> View:
    """Return the view that fits the boxes of the `characters` that the network decoded in the crop of `view`."""
    boxes = characters.boxes.astype(np.float64)
    columns = centre_columns(boxes)
    slope = 0.0
    if len(boxes) >= _MIN_SLOPE_CHARACTERS:
        offsets = columns - columns.mean()
        slope = float(offsets @ (boxes[:, 1] + boxes[:, 3]) / 2 / max(offsets @ offsets, 1))
        slope *= abs(slope) * np.ptp(columns) > _MIN_RISE * TEXT_HEIGHT

    top = (boxes[:, 1] - slope * columns).min()
    bottom = (boxes[:, 3] - slope * columns).max()
    ends = np.array([0, view.width])
    start, end = view.to_picture(ends + 1j * ((top + bottom) / 2 + slope * ends)).tolist()

    text_height = view.text_height * max(bottom - top, TEXT_HEIGHT / 2) / TEXT_HEIGHT
    return View(view.grey, start, end, max(text_height, MIN_TEXT_HEIGHT), view.is_dark, view.is_vertical)


def varied_views(view: View) -> list[View]:
    """Return views that differ a little from `view` in scale and in height, and so make other errors."""
    views = []
    for scale, drop in _VARIATIONS:
        shift = view.row_step * drop * TEXT_HEIGHT
        views.append(
            replace(view, start=view.start + shift, end=view.end + shift, text_height=scale * view.text_height)
        )
    return views


def _joined_across_gaps(lines: list[TextLine]) -> list[TextLine]:
    """Return the first of `lines` joined to those that are level with it, if any lies beyond the reach of its view."""
    if not lines:
        return []
    first = lines[0]
    along, across = (1, 0) if first.runs_down else (0, 1)
    level = [line for line in lines if abs(line.path[:, across].mean() - first.path[:, across].mean()) < first.size / 2]

    knots = np.concatenate([line.path for line in level if line.runs_down == first.runs_down])
    ends = knots[[knots[:, along].argmin(), knots[:, along].argmax()]]
    overhang = np.abs(ends - first.path[[0, -1]])[:, along].max()
    return [replace(first, path=ends)] if overhang > _DETECTED_MARGIN * first.size else []


def _extended(view: View, margin: float) -> View:
    """Return `view` lengthened by `margin` pixels at each end, but not beyond its picture's sides."""
    chord = view.end - view.start
    columns = max(0, view.start.real - margin), min(view.grey.shape[1], view.end.real + margin)
    start, end = (view.start + chord * (column - view.start.real) / chord.real for column in columns)
    return View(view.grey, start, end, view.text_height, view.is_dark, view.is_vertical)


def _sample(grey: Grey) -> np.ndarray:
    return grey[:, :: 1 + grey.size // _SAMPLE_SIZE].astype(np.float32)


def _backgrounds(grey: Grey) -> list[float]:
    """Return the tone of the picture's edges. They may be a frame, so add its commonest tone if that is far off."""
    sample = _sample(grey)
    at_edges = median(np.concatenate([sample[0], sample[-1], sample[len(sample) // 2]]))
    overall = median(sample)
    return [at_edges, overall] if abs(at_edges - overall) > _MIN_FRAME_CONTRAST else [at_edges]


def _rows_of_ink(grey: Grey, background: float, is_dark: bool) -> tuple[float, float] | None:
    """Return the top and the bottom of the ink of one polarity, or None if only noise or a speck has that polarity."""
    if len(grey) < MIN_TEXT_HEIGHT:
        return None
    contrast = background - float(grey.min()) if is_dark else float(grey.max()) - background
    if contrast < max(MIN_CONTRAST, _MIN_SIGNAL_TO_NOISE * estimate_noise(grey[:256, :256].astype(np.float32))):
        return None
    is_ink = grey < background - _INK_THRESHOLD * contrast if is_dark else grey > background + _INK_THRESHOLD * contrast

    counts = np.count_nonzero(is_ink, 1)
    rows = np.flatnonzero(counts > _MIN_ROW_INK * counts.max())
    if np.count_nonzero(counts) < MIN_TEXT_HEIGHT and np.count_nonzero(is_ink.any(0)) < MIN_TEXT_HEIGHT:
        return None

    middle = (rows[0] + rows[-1] + 1) / 2
    height = (rows[-1] + 1 - rows[0]) / _INK_SHARE
    if height < MIN_TEXT_HEIGHT:  # too low for letters, so it is dots or a dash, which enlarging would turn into some
        height = max(height / _MARK_HEIGHT_SHARE, MIN_TEXT_HEIGHT)
    return middle - height / 2, middle + height / 2
