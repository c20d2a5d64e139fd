"""This package separates a glyph's ink from its paper. It needs neither torch nor SciPy.

`clean` is the fast path for a glyph on clean paper. Any other picture is reduced (`zoom`), and viewed in each
polarity, with and without shading and ruled lines (`views`). `candidates` thresholds each view, groups its connected
components into glyphs, and gives each resulting binarisation a penalty. `selection` lets a classifier pick the best.
"""

__all__: list[str] = []
