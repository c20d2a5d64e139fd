"""This module extracts the writing from cropped boxes: it removes ruling, folds, dirt, neighbours' strokes and blur."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from charrec.imaging.arrays import EIGHT_CONNECTED, Levels, Mask, blur, dilate, quantile
from charrec.sheets.ridges import sampled_quantile

# Ruling.
_MAX_RULING_REACH = 0.16  # of a box, from the centre of a line to its edge
_RULING_EDGE = 0.3  # of a line's darkness: where it ends at the sides
_MIN_RULING_DARKNESS = 0.02  # a fainter line needs no cutting off

# Faint marks.
_MIN_INK_DARKNESS = 0.06  # writing is at least this dark
_NOISE_QUANTILE, _NOISE_MARGIN = 0.03, 3  # what shows the paper's grain, and the factor by which ink exceeds that
_TYPICAL_INK_QUANTILE = 0.85  # over the marked boxes; it is high because most of them may hold only dirt
_SHOW_THROUGH_THRESHOLD = 0.33  # of the typical ink: anything fainter is dirt, or is printed on the back
_FAINT_THRESHOLD = 0.5  # of the typical ink: anything fainter is writing only if it has a stroke
_MIN_STROKE_LENGTH = 0.25  # of a box

# Connected components.
_COMPONENT_THRESHOLD = 0.3  # of a box's darkest ink
_MAX_SPECK_SIZE = 1 / 14  # of a box: anything so small is dust, however dark
_RULING_REMNANT_REACH = 0.08  # of a box: a component that hugs the ruling this closely is part of it
_MAX_INTRUSION = 0.22  # of a box: a stroke from beyond the ruling that ends this soon is a neighbour's

# Folds.
_FOLD_WANDER = 0.1  # of a box: how far a fold strays from the horizontal within it
_STROKE_TO_FOLD_RATIO = 2  # a stroke that lies on a fold is so much darker than the fold's faintest part

# Blur.
_BLUR_SAMPLE_SIZE = 32  # boxes that are enough to measure the blur
_SHARP_EDGE_WIDTH = 2.5  # pixels over which the edge of a sharp stroke rises, after it has been resampled
_SIGMA_PER_EDGE_WIDTH = 0.5  # the blur's standard deviation for each pixel of an edge's rise
_DEBLUR_ITERATIONS = 10  # more would amplify the noise


def box_interiors(boxes: Levels) -> Mask:
    """Return which pixels of the boxes `[N, H, W]`, cut from the centre of one line to the next, are not ruling."""
    interiors = np.ones(boxes.shape, bool)
    for view, interior_view in zip(_views_from_each_side(boxes), _views_from_each_side(interiors), strict=True):
        border = view[:, : max(3, round(_MAX_RULING_REACH * min(boxes.shape[1:])))]
        solid_end = _ruling_end(np.sort(border)[..., border.shape[2] // 4])
        dashed_end = _ruling_end(np.median(border.mean(2), 0)[None])  # dashes and ticks show in the median box
        interior_view &= (np.arange(view.shape[1]) > np.maximum(solid_end, dashed_end)[:, None])[:, :, None]
    return interiors


def _views_from_each_side(pictures: NDArray[Any]) -> list[NDArray[Any]]:
    """Return four views of `[..., H, W]`, whose first rows are its top, bottom, left and right."""
    transposed = pictures.swapaxes(-1, -2)
    return [pictures, pictures[..., ::-1, :], transposed, transposed[..., ::-1, :]]


def _ruling_end(profiles: Levels) -> NDArray[np.intp]:
    """Return the first index `[N]` at which the line that each of `profiles` `[N, length]` begins with has faded."""
    crests = profiles[:, :3]
    has_faded = profiles < np.maximum(_RULING_EDGE * crests.max(1), _MIN_RULING_DARKNESS)[:, None]
    has_faded &= np.arange(profiles.shape[1]) >= crests.argmax(1)[:, None]
    return np.where(has_faded.any(1), has_faded.argmax(1), profiles.shape[1] // 2)


def extract_writing(boxes: Levels, interiors: Mask, surroundings: Levels) -> Levels:
    """Return the boxes `[N, H, W]` with only their writing. An empty box is all 0.

    `surroundings` `[N, H, W]` are slightly larger crops, whose edges show what lies just outside each box.
    """
    sample = np.sort(boxes[:, ::3, ::3].reshape(len(boxes), -1))
    ink = boxes - sample[:, sample.shape[1] // 4, None, None]  # a box may be tinted
    noise_floor = max(_MIN_INK_DARKNESS, -_NOISE_MARGIN * sampled_quantile(ink * interiors, _NOISE_QUANTILE))
    ink = np.stack([_remove_foreign_ink(*box, noise_floor) for box in zip(ink, interiors, surroundings, strict=True)])

    # Empty the boxes whose marks are faint beside the rest of the sheet.
    peaks = np.array([blur(box).max() for box in ink])
    typical_peak = quantile(peaks[peaks > 0], _TYPICAL_INK_QUANTILE) if peaks.any() else 0
    for box, peak in zip(ink, peaks, strict=True):
        if 0 < peak < _FAINT_THRESHOLD * typical_peak:
            labels, _ = ndimage.label(blur(box) > peak / 2, EIGHT_CONNECTED)
            has_stroke = _max_component_side(labels) >= _MIN_STROKE_LENGTH * min(box.shape)
            if peak < _SHOW_THROUGH_THRESHOLD * typical_peak or not has_stroke:
                box[:] = 0
    return ink


def _remove_foreign_ink(ink: Levels, interior: Mask, surroundings: Levels, noise_floor: float) -> Levels:
    """Return one box `[H, W]` without folds, ruling and its neighbours' strokes, or all 0 if only dust remains."""
    ink = _remove_folds(ink, surroundings, noise_floor)
    ink = _remove_folds(ink.T, surroundings.T, noise_floor).T * interior
    if ink.max() < noise_floor:
        return np.zeros_like(ink)

    rows, columns = np.flatnonzero(interior.any(1)), np.flatnonzero(interior.any(0))
    window = slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)
    box_size = min(ink.shape)
    threshold = max(noise_floor / 2, _COMPONENT_THRESHOLD * ink.max())
    labels, count = ndimage.label(ink[window] > threshold, EIGHT_CONNECTED)

    def components_in(region: NDArray[np.int32]) -> Mask:
        return np.bincount(region.ravel(), minlength=count + 1) > 0

    # A component is writing if it gets clear of the ruling, unless it comes from outside and ends soon.
    rim = max(2, round(_RULING_REMNANT_REACH * box_size))
    is_writing = components_in(labels[rim:-rim, rim:-rim])
    sides = zip(_views_from_each_side(labels), _views_from_each_side(surroundings), (1, 1, 0, 0), strict=True)
    for view, outside, axis in sides:
        if view[0].any():
            has_ink_outside = ndimage.maximum_filter1d(outside[0], 2 * rim + 1)[window[axis]] > threshold
            reaches_far = components_in(view[int(_MAX_INTRUSION * box_size) :])
            is_writing &= ~components_in(view[0][has_ink_outside]) | reaches_far
    is_writing[0] = False  # the background's label

    mask = np.zeros(ink.shape, bool)
    mask[window] = is_writing[labels]
    if _max_component_side(labels * mask[window]) <= max(2, _MAX_SPECK_SIZE * box_size):
        return np.zeros_like(ink)
    return ink.clip(min=0) * dilate(dilate(mask))


def _remove_folds(ink: Levels, surroundings: Levels, noise_floor: float) -> Levels:
    """Return a box `[H, W]` without the horizontal lines that run right through it and on, as a fold does."""
    wander = max(3, round(_FOLD_WANDER * len(ink)))
    outside = np.maximum(surroundings[:, 0], surroundings[:, -1])

    # Most boxes have no fold, which a few columns show quickly.
    rough_profile = np.minimum(ink[:, 1 :: ink.shape[1] // 4].max(1), outside)
    if rough_profile[wander : len(ink) - wander].max(initial=0) < noise_floor:
        return ink

    fold_profile = ndimage.maximum_filter1d(ink, wander, axis=0).min(1)
    fold_profile = np.minimum(fold_profile, ndimage.maximum_filter1d(outside, 2 * wander))
    fold_profile -= ndimage.grey_opening(fold_profile, 4 * wander)  # a broad band is a shadow
    if fold_profile[wander:-wander].max(initial=0) < noise_floor:
        return ink

    is_stroke = ink > _STROKE_TO_FOLD_RATIO * ndimage.maximum_filter1d(fold_profile, wander)[:, None]
    is_off_fold = ~ndimage.binary_dilation(fold_profile > noise_floor, iterations=2)[:, None]
    crossing_strokes = ndimage.grey_opening(ink, (2 * wander, 1))
    return np.where(is_off_fold | is_stroke, ink, crossing_strokes)


def _max_component_side(labels: NDArray[np.int32]) -> int:
    """Return the greatest height or width of any labelled connected component."""
    return max((side.stop - side.start for box in ndimage.find_objects(labels) if box for side in box), default=0)


def deblur(ink: Levels) -> Levels:
    """Undo the blur that the edges of the writing `[N, H, W]` show, by Richardson–Lucy deconvolution."""
    sample = ink[ink.any((1, 2))][:_BLUR_SAMPLE_SIZE]
    if not len(sample):
        return ink

    max_gradients = np.hypot(*np.gradient(sample, axis=(1, 2))).max((1, 2))
    edge_width = float(np.median(sample.max((1, 2)) / max_gradients))
    if edge_width <= _SHARP_EDGE_WIDTH:
        return ink

    # The Gaussian blur along each axis is a matrix.
    sigma = _SIGMA_PER_EDGE_WIDTH * np.sqrt(edge_width**2 - _SHARP_EDGE_WIDTH**2)
    blur_y, blur_x = (ndimage.gaussian_filter1d(np.eye(side, dtype=np.float32), sigma) for side in ink.shape[1:])
    estimate = ink
    for _ in range(_DEBLUR_ITERATIONS):
        estimate = estimate * (blur_y @ (ink / (blur_y @ estimate @ blur_x + 1e-4)) @ blur_x)
    return estimate
