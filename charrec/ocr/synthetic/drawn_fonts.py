"""This module has the fonts that come from no font file: labelled pictures of characters, and seven segments."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from random import Random

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw
from scipy import ndimage

from charrec.imaging.arrays import Levels
from charrec.ocr.synthetic.fonts import CAP_HEIGHT, EM, Cluster, Font, Glyph

_MAX_GLYPH_WIDTH = 1.3 * EM  # a dash or a flat stroke, scaled to its usual height, could be far wider
_INK_LEVEL = 64  # of 255: a paler pixel does not count towards a glyph's box

# The segments are named as data sheets name them: a to f clockwise from the top, and g in the middle.
_SEGMENT_FORMS = {
    "0": ["abcdef"], "1": ["bc"], "2": ["abdeg"], "3": ["abcdg"], "4": ["bcfg"], "5": ["acdfg"],
    "6": ["acdefg", "acdefg", "cdefg"], "7": ["abc", "abc", "abcf"], "8": ["abcdefg"],
    "9": ["abcdfg", "abcdfg", "abcfg"], "-": ["g"],
}  # fmt: skip
# These are the ends of each segment, as shares of a digit's width and height.
_SEGMENT_ENDS = {
    "a": (0, 1), "b": (1, 1 + 0.5j), "c": (1 + 0.5j, 1 + 1j), "d": (1j, 1 + 1j),
    "e": (0.5j, 1j), "f": (0, 0.5j), "g": (0.5j, 1 + 0.5j),
}  # fmt: skip
_DOT_HEIGHTS = {".": [1.0], ":": [0.3, 0.7]}
_SUPERSAMPLING = 3


class LabeledGlyphs:
    """`LabeledGlyphs` are pictures of single characters, as `canvases` `[N, H, W]` of ink with their `labels`.

    A picture says nothing of its size or its place on a line, so it takes those of the character in `reference`.
    """

    def __init__(self, canvases: NDArray[np.uint8], labels: Sequence[str], reference: Font) -> None:
        self.canvases = canvases
        self.reference = reference
        self.rows_of: dict[str, list[int]] = defaultdict(list)
        for row in np.flatnonzero(canvases.max((1, 2), initial=0) > _INK_LEVEL).tolist():
            self.rows_of[labels[row]].append(row)

    def picture_of(self, character: str, random: Random) -> Image.Image:
        """Return a random picture of `character`, cropped to its ink."""
        canvas = self.canvases[random.choice(self.rows_of[character])]
        return Image.fromarray(canvas).crop(Image.fromarray(canvas > _INK_LEVEL).getbbox())

    def rows_on_line(self, character: str) -> tuple[float, float]:
        """Return where the top and the bottom of `character` lie, downwards from the baseline."""
        clusters = self.reference.shape_word([character], {}) if self.reference.has(character) else []
        glyphs = [glyph for cluster in clusters for glyph in cluster.glyphs if glyph.ink.size]
        if not glyphs:
            return -CAP_HEIGHT, 0
        return min(glyph.top for glyph in glyphs), max(glyph.top + len(glyph.ink) for glyph in glyphs)


class SampleFont(Font):
    """A `SampleFont` draws each character as a random one of its labelled pictures, as if one person had written them.

    `random` chooses the pen, the slant, the spacing and the unsteadiness of that person.
    """

    def __init__(self, glyphs: LabeledGlyphs, random: Random) -> None:
        self.glyphs = glyphs
        self.random = Random(random.getrandbits(64))
        self.thinness = random.choice([0, random.uniform(0.6, 0.9), random.uniform(0.85, 0.98)])
        self.slant = random.gauss(0, 0.1)
        self.aspect = random.uniform(0.6, 1.1)
        self.unsteadiness = random.uniform(0.02, 0.11)
        self.gap = EM * random.choice([random.uniform(0.03, 0.2), random.uniform(0.1, 0.5)])
        self.space_width = self.gap + EM * random.uniform(0.45, 0.8)

    def has(self, character: str) -> bool:
        return character in self.glyphs.rows_of

    def for_line(self, random: Random) -> Font:
        return type(self)(self.glyphs, random)

    def shape_word(self, word: Sequence[str], features: Mapping[str, bool]) -> list[Cluster]:
        return [self._cluster(character) for character in word]

    def draw(self, character: str) -> tuple[Image.Image, float]:
        """Return a picture of `character` at this writer's size, and how far its middle lies below the baseline."""
        random = self.random
        picture = self.glyphs.picture_of(character, random)

        top, bottom = self.glyphs.rows_on_line(character)
        scale = min((bottom - top) / picture.height, _MAX_GLYPH_WIDTH / picture.width)
        scale *= random.lognormvariate(0, self.unsteadiness)
        width = max(2, round(picture.width * scale * self.aspect * random.lognormvariate(0, self.unsteadiness)))
        height = max(2, round(picture.height * scale))
        return picture.resize((width, height), Image.Resampling.BILINEAR), (top + bottom) / 2

    def _cluster(self, character: str) -> Cluster:
        random = self.random
        picture, middle = self.draw(character)

        ink = self._write(picture)
        middle += random.gauss(0, 0.4 * self.unsteadiness * EM)
        gap = self.gap * random.uniform(0.6, 1.4)
        return Cluster([character], [Glyph(ink, round(gap / 2), round(middle - len(ink) / 2))], ink.shape[1] + gap)

    def _write(self, picture: Image.Image) -> NDArray[np.uint8]:
        """Return the ink of `picture`, slanted and with the strokes of this writer's pen."""
        slant = self.slant + self.random.gauss(0, 0.6 * self.unsteadiness)
        margin = 3 + abs(slant) * picture.height / 2
        rise = self.random.gauss(0, self.unsteadiness)  # of the level strokes
        headroom = 2 + abs(rise) * picture.width

        size = round(picture.width + 2 * margin), round(picture.height + 2 * headroom)
        matrix = 1, slant, -margin - slant * size[1] / 2, rise, 1, -headroom - rise * size[0] / 2
        ink = np.asarray(picture.transform(size, Image.Transform.AFFINE, matrix, Image.Resampling.BILINEAR), np.float32)

        ink = _thin(ink, self.thinness) if self.thinness else ink / max(1, ink.max())
        written = Image.fromarray((255 * ink).astype(np.uint8))
        return np.asarray(written.crop(written.getbbox()))


def _thin(ink: Levels, thinness: float) -> Levels:
    """Keep only the ridges of the strokes in `ink`, so that thick ones and thin ones come out alike and none breaks.

    A pixel stays if, after blurring, it has the share `thinness` of the darkest level near it.
    """
    soft = ndimage.gaussian_filter(ink, 0.035 * EM, mode="constant")
    peaks = np.maximum(ndimage.maximum_filter(soft, 5), 0.2 * soft.max() + 1e-3)
    return ((soft / peaks - thinness) * 6 + 0.6).clip(0, 1)


class SegmentFont(Font):
    """A `SegmentFont` draws the digits of a seven-segment display, in a shape that `random` chooses."""

    is_monospaced = True

    def __init__(self, random: Random) -> None:
        self.width = CAP_HEIGHT * random.uniform(0.35, 0.6)
        self.thickness = CAP_HEIGHT * random.uniform(0.07, 0.17)
        self.joint = self.thickness * random.choice([-0.4, random.uniform(0, 0.6)])  # the gap where segments meet
        self.slant = random.choice([0, random.uniform(0.05, 0.2)])
        self.unlit_level = random.choice([0, 0, random.uniform(0.05, 0.2)])
        self.forms = {character: random.choice(forms) for character, forms in _SEGMENT_FORMS.items()}
        self.gap = self.thickness + CAP_HEIGHT * random.uniform(0.1, 0.4)
        self.space_width = self.width + self.gap

    def has(self, character: str) -> bool:
        return character in self.forms or character in _DOT_HEIGHTS

    def shape_word(self, word: Sequence[str], features: Mapping[str, bool]) -> list[Cluster]:
        return [self._cluster(character) for character in word]

    def _cluster(self, character: str) -> Cluster:
        margin = EM // 2
        picture = Image.new("L", (2 * EM * _SUPERSAMPLING,) * 2)
        draw = ImageDraw.Draw(picture)
        for outline, level in self._shapes(character):
            places = outline + self.slant * (CAP_HEIGHT - outline.imag) + complex(margin, margin)
            draw.polygon((_SUPERSAMPLING * places).view(np.float64).tolist(), round(255 * level))

        picture = picture.reduce(_SUPERSAMPLING)
        left, top, _, _ = box = picture.getbbox() or (0, 0, 1, 1)
        glyph = Glyph(np.asarray(picture.crop(box)), left - margin, round(top - margin - CAP_HEIGHT))
        advance = {".": 0, ":": self.gap}.get(character, self.width + self.gap)
        return Cluster([character], [glyph], advance)

    def _shapes(self, character: str) -> list[tuple[NDArray[np.complex128], float]]:
        """Return the outline and the ink's level of each part of `character`, upright and from its top left."""
        half = self.thickness / 2
        if character in _DOT_HEIGHTS:
            square = half * np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j])
            x = -self.gap / 2 if character == "." else 0  # a point takes no room of its own
            return [(square + complex(x, share * CAP_HEIGHT), 1) for share in _DOT_HEIGHTS[character]]

        shapes = []
        for name, ends in _SEGMENT_ENDS.items():
            start, end = (complex(each.real * self.width, each.imag * CAP_HEIGHT) for each in map(complex, ends))
            along = (end - start) / abs(end - start)
            start, end = start + self.joint * along, end - self.joint * along
            inwards, outwards = half * along * (1 + 1j), half * along * (1 - 1j)
            hexagon = np.array([start, start + outwards, end - inwards, end, end - outwards, start + inwards])
            shapes.append((hexagon, 1 if name in self.forms[character] else self.unlit_level))
        return sorted(shapes, key=lambda shape: shape[1])
