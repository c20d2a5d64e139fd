"""Cutting a line into the characters of its known text, by their likeness to the packaged fonts' glyphs.

It needs no trained model, so corrected lines can be the data that a model is first trained on.
"""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import normalize

from charrec.data.clusters import plain_form
from charrec.data.fonts.sources import render_packaged
from charrec.data.placements import BOTTOM, TOP, WIDTH, placement_table
from charrec.errors import CharrecError
from charrec.features.gradients import Gradients
from charrec.features.normalize import Normalize
from charrec.imaging.canvas import center_ink
from charrec.imaging.ink import Polarity
from charrec.imaging.tones import Grey
from charrec.layout.lines.finding import strips_of_line
from charrec.layout.lines.lattice import MOST_PIECES, Lattice
from charrec.layout.lines.paths import forced_path
from charrec.layout.lines.strips import TEXT_HEIGHT
from charrec.nn.chunks import by_chunks, gather

MOST_CHARACTERS = 1000  # in a line: the search grows with the square of its length
_FEATURES = nn.Sequential(
    Normalize(size=32, method="moments", deviations=4.2, margin=1, stretch=0.5),
    Gradients(cells=6, blur=0.55, relative=True),
)
_CHUNK = 512
_UNKNOWN = 0.9  # the likeness that is assumed for a character that no packaged font has
_SIZE_WORTH = 1.5  # in likeness, of a squared error in width or height of one em
_SKIP, _SKIP_EACH = 2.0, 0.15  # in likeness, of leaving out a line height of ink, and any piece
_SEVER = 0.5  # likewise, of cutting through a line height of ink
_LEAST_MEAN, _MOST_SHORTFALL = 0.65, 0.35  # in likeness: of a whole line, and of any character below the line's
_MOST_SKIPPED = 0.6  # line heights of ink that the text does not account for


class Aligner:
    """For lines whose texts are made of `characters`."""

    def __init__(self, characters: Sequence[str]) -> None:
        characters = list(dict.fromkeys(map(plain_form, characters)))
        self.numbers = {character: number for number, character in enumerate(characters)}
        glyphs = render_packaged(characters, 40)
        table = placement_table(glyphs, characters).numpy()
        self.sizes = np.stack([table[:, WIDTH], table[:, TOP] - table[:, BOTTOM]], 1)
        self.heights = table[:, [TOP, BOTTOM]]
        self.owners = glyphs.targets(characters)
        self.templates = _features(glyphs.inputs / 255)

    def cut(self, grey: Grey, text: Sequence[str], ink: Polarity = "auto") -> Tensor:
        """A canvas `[len(text), 64, 64]` for each character of `text`, which has no spaces, or a refusal."""
        if len(text) > MOST_CHARACTERS:
            raise CharrecError(
                f"its text has {len(text):,} characters, past the limit of {MOST_CHARACTERS:,} for a line"
            )
        cause = "the picture is blank"
        for lattice in (each for each in map(Lattice, strips_of_line(grey, ink)) if each.count):
            try:
                return center_ink(torch.from_numpy(lattice.windows(self._align(lattice, text))) / 255)
            except CharrecError as error:
                cause = str(error)
        raise CharrecError(cause)

    def _align(self, lattice: Lattice, text: Sequence[str]) -> np.ndarray:
        numbers = np.array([self.numbers[plain_form(character)] for character in text])
        if lattice.count > MOST_PIECES * (len(text) + 1):
            raise CharrecError("the picture has far more than its text")
        likeness = self._likeness(lattice, numbers)
        tops, bottoms = self.heights[numbers].T
        em = TEXT_HEIGHT / max(tops.max() - bottoms.min(), 0.4)
        sizes = (lattice.boxes[:, 2:] - lattice.boxes[:, :2])[:, :: -1 if lattice.strip.vertical else 1] / em
        misfit = _SIZE_WORTH * np.square(sizes[:, None] - self.sizes[numbers]).sum(2)
        skips = _SKIP_EACH + _SKIP * np.diff(lattice.lengths)
        path = forced_path(lattice, misfit - likeness + _SEVER * lattice.severed[lattice.stops, None], skips)
        if path is None:
            raise CharrecError("its text has more characters than the picture")
        used = (lattice.lengths[lattice.stops[path]] - lattice.lengths[lattice.starts[path]]).sum()
        if lattice.lengths[-1] - used > _MOST_SKIPPED:
            raise CharrecError("the picture has more characters than its text")
        fits = (likeness - misfit)[path, np.arange(len(text))]
        if fits.mean() < _LEAST_MEAN or fits.min() < fits.mean() - _MOST_SHORTFALL:
            worst = int(fits.argmin())
            raise CharrecError(
                f"its text does not match the picture, least of all at {text[worst]!r}, character {worst + 1}"
            )
        return path

    def _likeness(self, lattice: Lattice, numbers: np.ndarray) -> np.ndarray:
        """`[runs, characters]`: the correlation of each run with the most like of each character's glyphs."""
        runs = np.array_split(np.arange(len(lattice.starts)), 1 + len(lattice.starts) // _CHUNK)
        seen = gather((_features(torch.from_numpy(lattice.windows(some)) / 255) for some in runs), len(lattice.starts))
        present = torch.isin(self.owners, torch.from_numpy(numbers))
        products = seen @ self.templates[present].T
        best = products.new_full((len(seen), len(self.numbers)), _UNKNOWN)
        best.scatter_reduce_(1, self.owners[present].expand_as(products), products, "amax", include_self=False)
        return best[:, numbers].numpy()


def _features(ink: Tensor) -> Tensor:
    """Glyphs `[N, H, W]` to unit vectors `[N, D]`, without what each direction has in all its cells."""
    planes = by_chunks(_FEATURES, ink, _CHUNK)
    planes = planes - planes.mean((2, 3), keepdim=True)
    return normalize(planes.flatten(1))
