"""This module reproduces Tables 1 and 2 and Figure 4 of the paper on the ART hierarchy."""

from statistics import mean

from matplotlib.figure import Figure

from benchmarks import typefaces
from benchmarks.bench import COST_HEADINGS, Bench, cost_cells, preset_rows
from benchmarks.pages import markdown_table
from benchmarks.papers.figures import plot_study


def art(bench: Bench) -> str:
    """Return the tables of each stage's accuracy by font, and of the syllables in each stage-1 category."""
    lines = [["The paper, on its own five fonts", "", "", "", "", "99.0 / 96.0 / 95.0", 17, "", ""]]
    frequent_override = f"data.characters={bench.data / 'charsets' / 'frequent_hangul_500.txt'}"
    spaced_overrides = ["data.characters=ksx1001_500", "data.sizes=[32,64]", "data.variants=0", "data.test_variants=1"]
    rows = preset_rows(bench, "spaced", [], "art_paper", "art_tuned")
    rows += [
        (f"{name}, the frequent 500", "", runs)
        for name, _, runs in preset_rows(bench, "frequent", [frequent_override], "art_paper", "art_tuned")
    ]
    summed_overrides = ["features.hangul_structure.summed=true", "features.hangul_structure.threshold=0.3"]
    rows += [
        ("`art_paper`, one summed mesh", "", bench.train("art_paper", "summed", *summed_overrides)),
        (
            "`art_paper`, flat",
            "",
            bench.train("art_paper", "flat", "model.rough_vigilance=0", "model.searched=64", "model.shared_by=null"),
        ),
        *preset_rows(bench, "spaced", spaced_overrides, "nearest"),
    ]
    for name, _, runs in rows:
        rates = []
        for font in typefaces.KOREAN:
            tests = [bench.evaluate_on_font(runs, font, size).rates() for size in (32, 48)]
            overall, stage1 = (mean(test.get(key, 0) for test in tests) for key in ("accuracy", "rough_accuracy"))
            rates.append([stage1, overall / stage1, overall] if stage1 else [overall])
        rates.append([mean(column) for column in zip(*rates, strict=True)])
        cells = [" / ".join(f"{100 * rate:.1f}" for rate in pair) for pair in rates]
        lines.append([name, *cells, runs.metrics[0]["method"].get("rough_categories", ""), *cost_cells(runs)])
    clusters = rows[0][2].metrics[0]["method"]["clusters"]
    members = [[number, len(cluster), "".join(cluster)] for number, cluster in enumerate(clusters, 1)]
    return "\n\n".join(
        [
            markdown_table(
                ["Stage 1 / stage 2 / overall, %", *typefaces.KOREAN, "Mean", "Stage-1 categories", *COST_HEADINGS],
                lines,
            ),
            "<details><summary>The syllables in each stage-1 category of <code>art_paper</code></summary>",
            markdown_table(["Category", "Size", "Syllables"], members),
            "</details>",
        ]
    )


def art_vigilance(bench: Bench, figure: Figure) -> None:
    """Plot the number of stage-1 categories against the vigilance."""
    figure.set_size_inches(4.6, 2.8)
    runs = bench.study("art_vigilance")
    plot_study(
        figure.subplots(),
        runs,
        "rough_vigilance",
        "categories of stage 1",
        lambda each: each["method"]["rough_categories"],
    )


TABLES, FIGURES = [art], [art_vigilance]
