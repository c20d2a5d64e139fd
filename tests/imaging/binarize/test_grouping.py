"""These tests compare a stack's table of components, and its groups, with plain loops over one picture."""

from typing import NamedTuple

import numpy as np
import pytest
from scipy import ndimage

from charrec.imaging.arrays import stack_padded, stroke_width
from charrec.imaging.binarize.components import connected_components, max_gap
from charrec.imaging.binarize.grouping import group_components


class Component(NamedTuple):
    bit: int
    mass: float
    box: tuple


def scattered_bars(random):
    ink = np.zeros(random.integers(8, 60, 2), np.float32)
    for _ in range(random.choice([0, 1, 3, 6, 60])):
        top, left = (random.integers(side) for side in ink.shape)
        height, width = random.choice([1, 1, 2, 3, 9, 20], 2)
        ink[top : top + height, left : left + width] = random.uniform(0.4, 1)
    if random.random() < 0.3:
        ink[[0, -1]] = ink[:, [0, -1]] = 0.5
    return ink


def components_of(ink):
    labels, count = ndimage.label(ink > 0, np.ones((3, 3)))
    masses = [ink[labels == number].sum(dtype=float) for number in range(1, count + 1)]
    heaviest = sorted(range(count), key=lambda number: -masses[number])[:32]
    listed = heaviest[:1] + [number for number in heaviest[1:] if masses[number] > 0.002 * sum(masses)]

    boxes = [(rows.start, rows.stop, columns.start, columns.stop) for rows, columns in ndimage.find_objects(labels)]
    return [Component(1 << place, masses[number], boxes[number]) for place, number in enumerate(listed)]


def mass(components):
    return sum(component.mass for component in components)


def bounding_box(components):
    tops, bottoms, lefts, rights = zip(*(component.box for component in components), strict=True)
    return min(tops), max(bottoms), min(lefts), max(rights)


def length(box):
    return max(box[1] - box[0], box[3] - box[2])


def grow_glyph(components, thickness):
    glyph = components[:1]
    for _ in components:
        top, bottom, left, right = box = bounding_box(
            glyph[:1] + [each for each in glyph if each.mass > 0.02 * mass(components)]
        )
        for component in components:
            above, below, before, after = component.box
            gap = max(above - bottom, top - below, 0) + max(before - right, left - after, 0)
            allowed = max(
                max_gap(component.mass / mass(components)), 0.35 * (component.mass >= 0.5 * thickness**2)
            ) * length(box)
            if component not in glyph and gap <= max(allowed, 1):
                glyph.append(component)
    return glyph


def neighbor_fragments(components, shape, side):
    axis, is_far = divmod(side, 2)
    spans = [component.box[2 * axis : 2 * axis + 2] for component in components]
    spans = [(shape[axis] - stop, shape[axis] - start) for start, stop in spans] if is_far else spans
    depth = max((stop for start, stop in spans if start == 0 and stop < 0.45 * shape[axis]), default=0)
    return {component for component, (_, stop) in zip(components, spans, strict=True) if stop <= depth}


def subsets(components, shape):
    top, bottom, left, right = (neighbor_fragments(components, shape, side) for side in range(4))
    for dropped in (set(), top | bottom | left | right, left | right, top | bottom, left, right):
        yield [component for component in components if component not in dropped]

    frame = max(components, key=lambda component: length(component.box))
    if rest := [component for component in components if component != frame]:
        (top, bottom, left, right), box = frame.box, bounding_box(grow_glyph(rest, 1))
        spans = (top < box[0] and bottom > box[1]) or (left < box[2] and right > box[3])
        is_thin = frame.mass < 0.06 * length(frame.box) * 2 * (bottom - top + right - left)
        if spans and is_thin and length(frame.box) > 1.1 * length(box):
            yield rest


def in_word(glyph, components, width):
    top, bottom, left, right = bounding_box(glyph)
    before = [each for each in components if each not in glyph and each.box[3] <= (left + right) / 2]
    after = [each for each in components if each not in glyph and each.box[2] >= (left + right) / 2]
    for side, is_tight in ((before, right >= width - 1), (after, left <= 1)):
        if mass(side) >= 0.35 * mass(glyph):
            above, below, start, stop = bounding_box(side)
            is_wide = stop - start >= max(0.47 * (bottom - top), 0.75 * (right - left))
            if 0.75 < (below - above) / (bottom - top) < 1 / 0.75 and (is_wide or is_tight):
                return True
    return False


def groups_of(ink):
    if not (components := components_of(ink)):
        return []
    thickness, longest = stroke_width(ink > 0), length(components[0].box)
    if (longest <= max(4 * thickness, 2) and components[0].mass < 0.25 * ink.sum()) or (
        longest <= 2 and min(ink.shape) > 16
    ):
        return []

    glyphs = [grow_glyph(subset, thickness) for subset in subsets(components, ink.shape) if subset]
    found = [
        (sum(each.bit for each in glyph), bounding_box(glyph), in_word(glyph, components, ink.shape[1]))
        for glyph in glyphs
    ]
    return list(dict.fromkeys(found))


@pytest.fixture(params=range(3))
def inks(request):
    random = np.random.default_rng(request.param)
    return [scattered_bars(random) for _ in range(100)]


def test_components_match_the_reference(inks):
    stack = stack_padded(inks, margin=1)
    table, bits = connected_components(stack > 0, stack)

    for row, ink in enumerate(inks):
        components = components_of(ink)
        assert table.masses[row][table.masses[row] > 0] == pytest.approx([component.mass for component in components])
        assert table.boxes[:, row, : len(components)].T.tolist() == [list(component.box) for component in components]
        assert [stack[row][bits[row] == component.bit].sum() for component in components] == pytest.approx(
            table.masses[row, : len(components)]
        )


def test_groups_match_the_reference(inks):
    stack = stack_padded(inks, margin=1)
    groups = group_components(connected_components(stack > 0, stack)[0], np.array([ink.shape for ink in inks]))

    found = zip(groups.pictures, groups.members, map(tuple, groups.boxes.T), groups.in_word, strict=True)
    assert list(found) == [(row, *each) for row, ink in enumerate(inks) for each in groups_of(ink)]
    assert len(groups.pictures) > len(set(groups.pictures))


def test_a_stack_with_no_ink_has_no_groups():
    stack = np.zeros((2, 5, 5), np.float32)
    assert not len(group_components(connected_components(stack > 0, stack)[0], np.full((2, 2), 4)).pictures)
