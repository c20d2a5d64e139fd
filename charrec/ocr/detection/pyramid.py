"""This module defines the image pyramid in which a page's lines are detected, and from which they are sampled."""

import numpy as np
from PIL import Image

from charrec.imaging.arrays import Grey


class Pyramid:
    """A `Pyramid` holds a page at every scale. Level 0 is the page, and each higher level halves the one before."""

    def __init__(self, grey: Grey) -> None:
        self.levels = [np.ascontiguousarray(grey)]
        while min(self.levels[-1].shape) > 1:
            self.levels.append(np.asarray(Image.fromarray(self.levels[-1]).reduce(2)))

    def window(self, level: int, rows: slice, columns: slice) -> Grey:
        """Return a part of a level. Level -1 is the page at twice its size, and its windows start at even numbers."""
        if level >= 0:
            return self.levels[level][rows, columns]
        part = self.levels[0][rows.start // 2 : rows.stop // 2, columns.start // 2 : columns.stop // 2]
        return np.asarray(Image.fromarray(part).resize((2 * part.shape[1], 2 * len(part)), Image.Resampling.BICUBIC))
