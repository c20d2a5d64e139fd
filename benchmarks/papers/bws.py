"""This module reproduces Tables 1 and 2 and Figures 6 and 7 of the paper on Blocked Winner Sequence."""

import numpy as np
import torch
from matplotlib.figure import Figure

import charrec
from benchmarks.bench import COST_HEADINGS, Bench, cost_cells, mean_percent
from benchmarks.pages import markdown_table
from charrec.core.seeding import seeded
from charrec.data.fonts.sources import render_font
from charrec.report.charts import BLUE
from charrec.runs.noise import PixelNoise


def noise(bench: Bench) -> str:
    """Return a table of the accuracy on clean glyphs and with flipped pixels."""
    lines = [["The paper", "100%", "99.897%", "93.274%", "", ""]]
    common_override = f"data.characters={bench.data / 'charsets' / 'common_hanzi_3500.txt'}"
    template_overrides = ["features=pixels", "model=nearest"]
    for name, runs in {
        "`bws_paper`": bench.train("bws_paper", "level1"),
        "`bws_paper`, the common 3,500": bench.train("bws_paper", "common", common_override),
        "`nearest` on the same pixels": bench.train("bws_paper", "templates", *template_overrides),
    }.items():
        tests = [runs.metrics[0], *runs.metrics[0]["noise"]]
        lines.append([name, *(mean_percent([test["accuracy"]], 3) for test in tests), *cost_cells(runs)])
        if "asymmetric_accuracy" in tests[0]:
            lines.append(
                ["… matched asymmetrically", *(mean_percent([t["asymmetric_accuracy"]], 3) for t in tests), "", ""]
            )
    return markdown_table(["", "Clean", "10% flipped", "20% flipped", *COST_HEADINGS], lines)


def network_sizes(bench: Bench) -> str:
    """Return a table that compares BWS's size with that of a Hopfield network and of a SOM."""
    recognizer = bench.load(bench.train("bws_paper", "level1"))
    model, pixels, classes = recognizer.model, recognizer.signals[-1].size, len(recognizer.labels)
    units, length = model.som.weights.shape
    rows = [
        ["Hopfield", pixels, "", f"{pixels * pixels:,}", ""],
        ["One SOM unit for each class", pixels, f"{classes:,}", f"{pixels * classes:,}", ""],
        ["BWS", length, units, f"{units * length:,}", f"{model.codes.numel():,}"],
    ]
    return markdown_table(["Network", "Inputs", "Outputs", "Weights", "Bytes of codes, which Table 2 leaves out"], rows)


def _standard_glyphs(bench: Bench) -> tuple[charrec.Recognizer, torch.Tensor]:
    """Return the paper's model, and its glyph of each class `[classes, 48, 48]`."""
    recognizer = charrec.load(bench.train("bws_paper", "level1").folder / "0")
    canvases = render_font("noto-sans", recognizer.labels, [48]).inputs
    return recognizer, torch.cat([recognizer.features(chunk / 255) for chunk in canvases.split(512)])


def bws_distances(bench: Bench, figure: Figure) -> None:
    """Plot the distances from two samples' codes to all the others, and a histogram over all pairs."""
    recognizer, glyphs = _standard_glyphs(bench)
    distances = recognizer.model.grid_distances(glyphs).contiguous().numpy()
    figure.set_size_inches(10, 2.9)
    *sample_axes, histogram = figure.subplots(1, 3)
    for axes, number in zip(sample_axes, (100, 1164), strict=True):
        axes.plot(np.arange(1, len(glyphs) + 1), distances[number - 1], ".", markersize=1.5)
        axes.set(title=f"From the code of sample {number:,}", xlabel="sample", ylabel="distance on the map")
    pair_distances = distances[np.triu_indices(len(glyphs), 1)]
    histogram.hist(pair_distances, 100, color=BLUE)
    histogram.set(
        title=f"All pairs: {(pair_distances > 100).mean():.1%} over 100; least {pair_distances.min():.0f}",
        xlabel="distance",
    )
    histogram.set(ylabel="pairs")


def bws_noise(bench: Bench, figure: Figure) -> None:
    """Draw five glyphs, noisy copies of them, and the glyph of the class predicted for each copy."""
    recognizer, glyphs = _standard_glyphs(bench)
    examples = glyphs[:: len(glyphs) // 5][:5]
    with seeded(0, "figure"):
        noisy = [PixelNoise(level, "flip")(examples) for level in (0.1, 0.1, 0.2, 0.2)]
    predicted_glyphs = [glyphs[recognizer.model(each).argmax(1)] for each in noisy]
    titles = ["Learned", *(f"{level}% noise" for level in (10, 10, 20, 20)), *(f"Answer {n}" for n in range(1, 5))]
    figure.set_size_inches(7.5, 4.4)
    for column, title, pictures in zip(
        figure.subplots(len(examples), len(titles)).T, titles, [examples, *noisy, *predicted_glyphs], strict=True
    ):
        column[0].set_title(title, fontsize=8)
        for axes, picture in zip(column, pictures, strict=True):
            axes.imshow(picture, "Greys", vmin=0, vmax=1)
            axes.axis("off")


TABLES, FIGURES = [noise, network_sizes], [bws_distances, bws_noise]
