"""This module redraws Table 12 of the paper on column-wise perceptrons, for each interpretation of its distortion."""

from itertools import product
from statistics import mean

from matplotlib.figure import Figure

from charrec.papers.jobs import Results, StudyResult
from charrec.papers.redrawing import PaperFigure, PaperTable, Rows

_INTERPRETATIONS = {"cells": "10×10 cells flipped", "pixels": "80×80 pixels flipped", "erased": "80×80 ink erased"}
_PUBLISHED = {0.1: 100, 0.2: 100, 0.3: 100, 0.4: 100, 0.5: 75}  # the percentage identified at each level


def csim_distortion(results: Results) -> Rows:
    """Return the share that is identified at each level of distortion, by the paper's vote and by plurality."""
    rows = [
        ["Six of ten (plurality)", *(f"{level:.0%}" for level in _PUBLISHED)],
        ["The paper, of four characters", *(f"{rate}%" for rate in _PUBLISHED.values())],
    ]
    for (study, title), direction in product(_INTERPRETATIONS.items(), ("columns", "rows")):
        votes, pluralities = (_rates(results[study], direction, name) for name in ("accuracy", "plurality_accuracy"))
        cells = [f"{vote:.1f}% ({plurality:.1f}%)" for vote, plurality in zip(votes, pluralities, strict=True)]
        rows.append([f"{title}, by {direction}", *cells])
    return rows


def csim_readings(results: Results, figure: Figure) -> None:
    """Plot the accuracy against the distortion for each interpretation, beside the paper's results."""
    figure.set_size_inches(6.4, 2.9)
    axes = figure.subplots()

    levels = [100 * level for level in _PUBLISHED]
    for study, title in _INTERPRETATIONS.items():
        axes.plot(levels, _rates(results[study], "columns", "accuracy"), "o-", label=title)
    axes.plot(levels, list(_PUBLISHED.values()), "k:", label="The paper's Table 12")

    axes.set(xlabel="distortion, %", ylabel="identified by six of ten columns, %")
    figure.legend(loc="outside right center")


def _rates(study: StudyResult, direction: str, name: str) -> list[float]:
    """Return the mean of the rate `name` over the seeds, at each of the paper's levels."""
    return [mean(job.rate(name, level) for job in study.where(direction=direction)) for level in _PUBLISHED]


TABLES = [PaperTable("Table 12", "One glyph each of A to D is learned, and then distorted.", "cells", csim_distortion)]
FIGURES = [PaperFigure("Table 12 as curves", "The paper does not say how it distorts.", "cells", csim_readings)]
