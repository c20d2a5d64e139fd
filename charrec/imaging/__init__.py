"""This package turns a picture into a canvas: it decodes the picture, binarises it, and centres its ink.

It also resamples and distorts batches of canvases.
"""

__all__: list[str] = []
