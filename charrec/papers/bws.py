"""This module redraws Tables 1 and 2 and Figures 6 and 7 of the paper on Blocked Winner Sequence."""

from functools import lru_cache
from typing import cast

import numpy as np
import torch
from matplotlib.figure import Figure
from torch import Tensor

from charrec.core.seeding import seeded
from charrec.data.fonts.sources import render_font
from charrec.imaging.corruption import PixelNoise
from charrec.models.bws import BWS
from charrec.papers.jobs import Results, StudyJob
from charrec.papers.redrawing import PaperFigure, PaperTable, Rows, mean_and_range
from charrec.recognizer.recognizer import Recognizer

_PLOTTED_SAMPLES = (100, 1164)  # those of Figure 6, counted from 1
_EXAMPLE_NOISE = (0.1, 0.1, 0.2, 0.2)  # of the columns of Figure 7
_EXAMPLE_COUNT = 5


def code_distances(job: StudyJob) -> Tensor:
    """Return the distances on the grid `[classes, classes]` between the codes of the standard glyphs."""
    return cast(BWS, job.recognizer.model).grid_distances(_standard_glyphs(job.recognizer))


def bws_accuracy(results: Results) -> Rows:
    """Return the accuracy on clean glyphs and with flipped pixels."""
    rows = [["", "Clean", "10% flipped", "20% flipped"], ["The paper", "100%", "99.897%", "93.274%"]]
    for title, name in {"charrec": "accuracy", "… matched asymmetrically": "asymmetric_accuracy"}.items():
        rates = ([job.rate(name, level) for job in results["noise"].jobs] for level in (0, 0.1, 0.2))
        rows.append([title, *(mean_and_range(each, 3, "%") for each in rates)])
    return rows


def network_sizes(results: Results) -> Rows:
    """Return the size of BWS beside those of a Hopfield network and of a plain SOM."""
    recognizer = results["noise"].jobs[0].recognizer
    model = cast(BWS, recognizer.model)
    pixels, classes = recognizer.signals[-1].size, len(recognizer.labels)
    units, length = model.som.weights.shape
    return [
        ["Network", "Inputs", "Outputs", "Weights", "Bytes of codes, which Table 2 leaves out"],
        ["Hopfield", f"{pixels}", "", f"{pixels * pixels:,}", ""],
        ["One SOM unit for each class", f"{pixels}", f"{classes:,}", f"{pixels * classes:,}", ""],
        ["BWS", f"{length}", f"{units}", f"{units * length:,}", f"{model.codes.numel():,}"],
    ]


def bws_distances(results: Results, figure: Figure) -> None:
    """Plot the distances from two samples' codes to all the others, and a histogram over all pairs."""
    distances = code_distances(results["noise"].jobs[0]).contiguous().numpy()
    figure.set_size_inches(10, 2.9)
    *sample_axes, histogram = figure.subplots(1, 3)

    for axes, number in zip(sample_axes, _PLOTTED_SAMPLES, strict=True):
        number = min(number, len(distances))
        axes.plot(np.arange(1, len(distances) + 1), distances[number - 1], ".", markersize=1.5)
        axes.set(title=f"From the code of sample {number:,}", xlabel="sample", ylabel="distance on the map")

    pairs = distances[np.triu_indices(len(distances), 1)]
    histogram.hist(pairs, 100)
    title = f"All pairs: {(pairs > 100).mean():.1%} over 100; least {pairs.min():.0f}"
    histogram.set(title=title, xlabel="distance", ylabel="pairs")


def bws_noise(results: Results, figure: Figure) -> None:
    """Draw five glyphs, noisy copies of them, and the glyph of the class predicted for each copy."""
    recognizer = results["noise"].jobs[0].recognizer
    glyphs = _standard_glyphs(recognizer)
    examples = glyphs[torch.arange(_EXAMPLE_COUNT) * (len(glyphs) // _EXAMPLE_COUNT)]
    with seeded(0, "figure"):
        noisy = [PixelNoise(level, "flip")(examples) for level in _EXAMPLE_NOISE]

    columns = [("Learned", examples)]
    columns += [(f"{level:.0%} noise", copies) for level, copies in zip(_EXAMPLE_NOISE, noisy, strict=True)]
    columns += [(f"Answer {n}", glyphs[recognizer.model(copies).argmax(1)]) for n, copies in enumerate(noisy, 1)]

    figure.set_size_inches(7.5, 4.4)
    for column, (title, pictures) in zip(figure.subplots(len(examples), len(columns)).T, columns, strict=True):
        column[0].set_title(title, fontsize=8)
        for axes, picture in zip(column, pictures, strict=True):
            axes.imshow(picture.numpy(), "Greys", vmin=0, vmax=1)
            axes.axis("off")


def _standard_glyphs(recognizer: Recognizer) -> Tensor:
    """Return the glyph that the paper's model has learned for each class, `[classes, 48, 48]`."""
    canvases = _draw_canvases(tuple(recognizer.labels))
    return torch.cat([recognizer.features(chunk / 255) for chunk in canvases.split(recognizer.chunk_size)])


@lru_cache(1)  # every seed and both figures need the same ones
def _draw_canvases(labels: tuple[str, ...]) -> Tensor:
    return render_font("noto-sans", labels, [48]).inputs


TABLES = [
    PaperTable("Table 1", "Accuracy under noise. Asymmetric matching is not in the paper.", "noise", bws_accuracy),
    PaperTable("Table 2", "The first two rows are calculated, and the last is measured.", "noise", network_sizes),
]
FIGURES = [
    PaperFigure("Figure 6", "The distances between the standard codes.", "noise", bws_distances),
    PaperFigure("Figure 7", "Learned glyphs, noisy copies, and what each copy is recognised as.", "noise", bws_noise),
]
