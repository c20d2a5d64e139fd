"""This module redraws Tables 1 and 2 and Figure 4 of the paper on the ART hierarchy."""

from pathlib import PurePath
from statistics import mean

from matplotlib.figure import Figure

from charrec.papers.jobs import Results
from charrec.papers.redrawing import PaperFigure, PaperTable, Rows, plot_study

_PUBLISHED_VIGILANCE, _PUBLISHED_CATEGORIES = 0.8, 17


def art_categories(results: Results) -> Rows:
    """Return the syllables in each category of stage 1."""
    clusters = results["fonts"].jobs[0].metrics["method"]["clusters"]
    rows = [[str(number), str(len(cluster)), "".join(cluster)] for number, cluster in enumerate(clusters, 1)]
    return [["Category", "Size", "Syllables"], *rows]


def art_stages(results: Results) -> Rows:
    """Return each stage's accuracy on each test font."""
    by_font = [job.metrics["by_font"] for job in results["fonts"].jobs]

    rows = [["Font", "Stage 1", "Stage 2", "Both"], ["The paper's five, on average", "99.0%", "96.0%", "95.0%"]]
    for font in by_font[0]:
        first, both = (mean(job[font][name] for job in by_font) for name in ("rough_accuracy", "accuracy"))
        second = both / first if first else 0
        rows.append([PurePath(font).stem, *(f"{rate:.1%}" for rate in (first, second, both))])
    return rows


def art_vigilance(results: Results, figure: Figure) -> None:
    """Plot the number of stage 1's categories against its vigilance."""
    figure.set_size_inches(4.6, 2.8)
    axes = figure.subplots()

    ylabel = "categories of stage 1"
    plot_study(
        axes, results["vigilance"], "rough_vigilance", ylabel, lambda job: job.metrics["method"]["rough_categories"]
    )
    axes.plot([_PUBLISHED_VIGILANCE, 1], [_PUBLISHED_CATEGORIES] * 2, "k:", label="The paper, from 0.8 up")
    axes.legend()


TABLES = [
    PaperTable("Table 1", "The categories of stage 1, with the first seed.", "fonts", art_categories),
    PaperTable("Table 2", "Stage 2 is measured on the samples that stage 1 got right.", "fonts", art_stages),
]
FIGURES = [PaperFigure("Figure 4", "The categories against the vigilance.", "vigilance", art_vigilance)]
