"""This package cuts a scan or a photo of a sheet of boxes into one picture for each box.

`cutting` is the entry point, and `boxes` runs the steps. "Ruling" is the printed lines round the boxes, and the
"darkness" of a pixel is the share of the paper's light that ink takes there.
"""

__all__: list[str] = []
