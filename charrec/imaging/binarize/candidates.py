"""This module proposes the candidate binarisations of pictures, each with a penalty, for a classifier to select from.

No rule that looks only at pixels knows which tone is the ink, or whether a line belongs to the glyph. So each such
ambiguity gives a branch. `threshold_rounds` branches on polarity, lighting, rules and threshold, and
`propose_binarizations` on which connected components make up the glyph.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from operator import attrgetter
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from charrec.imaging.arrays import Grey, Integers, Levels, Mask, dilate, group_by_size, stack_borders, stack_padded
from charrec.imaging.binarize.background import Foreground
from charrec.imaging.binarize.components import connected_components
from charrec.imaging.binarize.grouping import Groups, group_components
from charrec.imaging.binarize.views import MIN_CONTRAST, MIN_SIGNAL_TO_NOISE, Picture, PolarizedPicture, View
from charrec.imaging.canvas import Ink, Polarity

_MIN_AREA_CHANGE = 0.12  # thresholds whose strokes differ less in area give the same binarisation
_UNLIKELY_BORDER_MARGIN = 0.45  # a tone that has so much more of the border than its opposite is unlikely to be ink
_MAX_DUST_FRACTION = 0.05  # of the ink: leaving out less is only removing dust
_ALL_INK = 1 - 1e-9  # as a fraction, but for rounding

# The penalty for one unit of each term, in log odds. They were fitted on photos and synthetic scenes.
_PENALTY_WEIGHTS = {
    "border": 3.5,  # the fraction of the picture's border that is taken for ink
    "light": 0.1,  # the ink is light; this only breaks ties
    "faint": 0.5,  # the logarithm of the picture's range of tones over the ink's contrast
    "variation": 4.0,  # the illumination is corrected, by this fraction of that range
    "ruled": 0.5,  # rules are erased
    "erased": 2.0,  # the fraction of the ink that those rules held
    "low": 0.3,  # the threshold is the low one
    "high": 2.0,  # the threshold is the high one
    "partial": 1.5,  # components are left out
    "dropped": 3.5,  # the fraction of the ink that those components held
    "small": 1.0,  # the logarithm of the picture's size over the glyph's
    "off_center": 6.0,  # the glyph's offset, in halves of the picture, summed over both axes
}


class Threshold(NamedTuple):
    """A `Threshold` holds three depths, as fractions of full ink, that turn a view into strokes with soft edges."""

    edge: float  # deeper pixels belong to the strokes
    paper: float  # this depth becomes bare paper
    solid: float  # this depth becomes solid ink


_DEFAULT_THRESHOLD = Threshold(0.3, 0, 1)
_MIDDLE_THRESHOLD = Threshold(0.5, 0, 1)
_LOW_THRESHOLD = Threshold(0.2, 0, 0.5)  # keeps faded hairlines
_HIGH_THRESHOLD = Threshold(0.72, 0.44, 1)  # separates strokes that run together


class ThresholdedView(NamedTuple):
    """A `ThresholdedView` holds the strokes of one view at one threshold."""

    view: View
    threshold: Threshold
    strokes: Mask | None  # [H, W]; None: there is nothing but rules


class Binarization(NamedTuple):
    """A `Binarization` holds one candidate for a picture's glyph. Its ink keeps the strokes' soft edges."""

    ink: Ink | None  # None: there is nothing but rules
    is_dark: bool
    penalty: float  # how unlikely it is before any classifier has seen it, in log odds
    is_default: bool = True  # it is at the default threshold, and so worth a look even without a classifier
    is_whole: bool = False  # it leaves out no component
    in_word: bool = False  # it leaves out what may be a whole character; that adds no penalty, as one of them is meant


class CandidateCanvas(NamedTuple):
    """A `CandidateCanvas` holds one binarisation of an ambiguous training picture, drawn on its canvas."""

    is_dark: bool
    penalty: float
    canvas: Grey  # [64, 64]


def threshold_rounds(
    picture: Picture, ink: Polarity = "auto", default_only: bool = False
) -> Iterator[list[ThresholdedView]]:
    """Yield the picture's thresholded views in rounds, the quickest and likeliest first. A blank picture's are empty.

    A round's work is done only when it is asked for, so a caller saves time by stopping at a binarisation that fits.
    `default_only` keeps to the likely polarities and the default threshold.
    """
    likely, unlikely = split_polarities(picture, ink)
    unlikely = [] if default_only else unlikely
    areas: dict[int, list[int]] = {}  # by each view's id, the area of its strokes at each threshold so far

    def apply(views: Sequence[View | None], *thresholds: Threshold) -> list[ThresholdedView]:
        pairs = ((view, threshold) for view in views if view for threshold in thresholds)
        results = (_apply_threshold(view, threshold, areas.setdefault(id(view), [])) for view, threshold in pairs)
        return [each for each in results if each]

    raw_views = [each.raw_view for each in likely]
    yield apply(raw_views, _DEFAULT_THRESHOLD)
    yield apply([each.raw_view for each in unlikely], _MIDDLE_THRESHOLD)

    cleaned_views = [view for each in likely for view in (each.corrected_view, each.unruled_view)]
    yield apply(cleaned_views, _DEFAULT_THRESHOLD)
    yield apply([each.corrected_view for each in unlikely], _MIDDLE_THRESHOLD)

    if not default_only:
        middle_and_low = apply(raw_views + cleaned_views, _MIDDLE_THRESHOLD, _LOW_THRESHOLD)
        high = apply([each.corrected_view or each.raw_view for each in likely], _HIGH_THRESHOLD)
        yield middle_and_low + high


def split_polarities(picture: Picture, ink: Polarity) -> tuple[list[PolarizedPicture], list[PolarizedPicture]]:
    """Return the polarities that are likely to be the ink's, and those that are possible but unlikely."""
    possible = picture.possible_polarities({"auto": (True, False), "dark": (True,), "light": (False,)}[ink])
    likely = [each for each in possible if each.border_coverage < possible[0].border_coverage + _UNLIKELY_BORDER_MARGIN]
    return likely, possible[len(likely) :]


def propose_binarizations(rounds: Sequence[Sequence[ThresholdedView]]) -> list[list[Binarization]]:
    """Return the binarisations that each of `rounds` gives, the lowest penalty first.

    The rounds may be of different pictures. It is much quicker to ask for many at once.
    """
    views = [view for own_views in rounds for view in own_views]
    view_rounds = [number for number, own_views in enumerate(rounds) for _ in own_views]
    by_view = [[_blank_binarization(view)] if view.strokes is None else [] for view in views]

    masks = {index: view.strokes for index, view in enumerate(views) if view.strokes is not None}
    inked_indices = list(masks)
    for batch in group_by_size(list(masks.values())):
        indices = [inked_indices[each] for each in batch]
        for member, binarization in _binarize_batch([views[index] for index in indices]):
            by_view[indices[member]].append(binarization)

    by_round: list[list[Binarization]] = [[] for _ in rounds]
    for number, binarizations in zip(view_rounds, by_view, strict=True):
        by_round[number] += binarizations
    return [sorted(each, key=attrgetter("penalty")) for each in by_round]


def likely_binarizations(pictures: Sequence[tuple[Picture, Polarity]]) -> list[list[Binarization]]:
    """Return each picture's default binarisations, or its others if it has none, the lowest penalty first."""
    defaults = propose_binarizations([list(chain(*threshold_rounds(*each, default_only=True))) for each in pictures])
    others = propose_binarizations(
        [[] if own else list(chain(*threshold_rounds(*each))) for each, own in zip(pictures, defaults, strict=True)]
    )
    return [first or second for first, second in zip(defaults, others, strict=True)]


def likeliest_binarization(
    grey: Grey, ink: Polarity = "auto", min_contrast: float = MIN_CONTRAST
) -> Binarization | None:
    """Return the best guess, without a classifier, at the glyph in a small picture `[H, W]`; or None if it is blank."""
    (binarizations,) = likely_binarizations([(Picture(grey, min_contrast), ink)])
    return binarizations[0] if binarizations else None


def _apply_threshold(view: View, threshold: Threshold, areas: list[int]) -> ThresholdedView | None:
    """Threshold a view, and append its strokes' area to `areas`. Return None if that is much like one of them."""
    if view.foreground is None:
        return ThresholdedView(view, threshold, None) if threshold is _DEFAULT_THRESHOLD else None

    depth, full_depth = view.foreground
    noise_floor = min(MIN_SIGNAL_TO_NOISE * view.polarized.picture.noise, full_depth / 2)
    strokes = depth > max(threshold.edge * full_depth, noise_floor)

    area = int(np.count_nonzero(strokes))
    if any(abs(area - other) < _MIN_AREA_CHANGE * other for other in areas):
        return None
    areas.append(area)
    return ThresholdedView(view, threshold, strokes)


def _blank_binarization(thresholded: ThresholdedView) -> Binarization:
    """Return the binarisation of a view that has nothing but rules."""
    view = thresholded.view
    return Binarization(None, view.polarized.is_dark, _weigh_terms(view.penalty_terms))


def _binarize_batch(views: Sequence[ThresholdedView]) -> Iterator[tuple[int, Binarization]]:
    """Yield a binarisation for each group of components in each of `views`, together with that view's index."""
    masks = [cast(Mask, each.strokes) for each in views]
    shapes = np.array([mask.shape for mask in masks])
    strokes = stack_padded(masks, margin=1)
    ink = _normalized_ink(views)

    components, pixel_bits = connected_components(strokes, ink)
    groups = group_components(components, shapes)
    is_member = (pixel_bits[groups.pictures] & groups.members[:, None, None]) > 0
    glyphs = ink[groups.pictures]
    glyphs *= dilate(is_member)  # the pixels beyond hold the soft edges

    penalties = _view_penalties(views, strokes, shapes)[groups.pictures] + _group_penalties(groups, shapes)
    columns = groups.pictures, groups.boxes.T, penalties, groups.mass_fractions > _ALL_INK, groups.in_word
    rows = zip(glyphs, *(column.tolist() for column in columns), strict=True)

    for glyph, index, box, penalty, is_whole, in_word in rows:
        view, threshold, _ = views[index]
        height, width = masks[index].shape
        glyph_ink = Ink(glyph[:height, :width], 1, box)
        is_default = threshold is _DEFAULT_THRESHOLD
        yield index, Binarization(glyph_ink, view.polarized.is_dark, penalty, is_default, is_whole, in_word)


def _normalized_ink(views: Sequence[ThresholdedView]) -> Levels:
    """Stack the views' depths as `[N, H, W]`, scaled from 0 at each threshold's paper to 1 at its solid ink."""
    depths, full_depths = zip(*[cast(Foreground, each.view.foreground) for each in views], strict=True)
    _, paper, solid = np.array([each.threshold for each in views]).T

    ink = stack_padded(depths, margin=1)
    ink -= (paper * full_depths).astype(np.float32)[:, None, None]
    ink /= ((solid - paper) * full_depths).astype(np.float32)[:, None, None]
    return ink.clip(0, 1, out=ink)


def _view_penalties(views: Sequence[ThresholdedView], strokes: Mask, shapes: Integers) -> NDArray[np.float64]:
    """Return the penalty `[N]` of each thresholded view, given their `strokes` `[N, H, W]` and `shapes` `[N, 2]`."""
    indices = np.arange(len(views))
    bottom, right = shapes.T - 1
    corners = sum(strokes[indices, row, column].astype(int) for row in (0, bottom) for column in (0, right))
    border_coverage = (stack_borders(strokes, shapes).sum(1) - corners) / np.maximum(2 * (bottom + right), 1)

    terms = {
        "border": np.where([each.view.polarized.is_bar for each in views], 0, border_coverage),
        "light": np.array([not each.view.polarized.is_dark for each in views]),
        "low": np.array([each.threshold is _LOW_THRESHOLD for each in views]),
        "high": np.array([each.threshold is _HIGH_THRESHOLD for each in views]),
    }
    return _weigh_terms(terms) + [_weigh_terms(each.view.penalty_terms) for each in views]


def _group_penalties(groups: Groups, shapes: Integers) -> NDArray[np.float64]:
    """Return the penalty `[K]` of each group of components, in pictures of these `shapes` `[N, 2]`."""
    top, bottom, left, right = groups.boxes
    height, width = shapes[groups.pictures].T

    terms = {
        "partial": np.minimum(1, (1 - groups.mass_fractions) / _MAX_DUST_FRACTION),
        "dropped": 1 - groups.mass_fractions,
        "small": -np.log(np.maximum((bottom - top) / height, (right - left) / width)),
        "off_center": (abs(left + right - width) + abs(top + bottom - height)) / np.maximum(height, width),
    }
    return _weigh_terms(terms)


def _weigh_terms(terms: Mapping[str, Any]) -> Any:
    """Return the weighted sum of penalty terms, whose amounts are numbers or arrays of them."""
    return sum([_PENALTY_WEIGHTS[name] * amount for name, amount in terms.items()])
