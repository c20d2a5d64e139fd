"""The ART hierarchy: Tables 1 and 2, and Figure 4."""

from statistics import mean

from matplotlib.figure import Figure

from benchmarks import typefaces
from benchmarks.bench import COST, Bench, cost, presets
from benchmarks.pages import table
from benchmarks.papers.figures import study_panel


def art(bench: Bench) -> str:
    lines = [["The paper, on its own five fonts", "", "", "", "", "99.0 / 96.0 / 95.0", 17, "", ""]]
    frequent = f"data.characters={bench.data / 'charsets' / 'frequent_hangul_500.txt'}"
    spaced = ["data.characters=ksx1001_500", "data.sizes=[32,64]", "data.variants=0", "data.test_variants=1"]
    rows = presets(bench, "spaced", [], "art_paper", "art_tuned")
    rows += [
        (f"{name}, the frequent 500", "", runs)
        for name, _, runs in presets(bench, "frequent", [frequent], "art_paper", "art_tuned")
    ]
    summed = ["features.hangul_structure.summed=true", "features.hangul_structure.threshold=0.3"]
    rows += [
        ("`art_paper`, one summed mesh", "", bench.train("art_paper", "summed", *summed)),
        (
            "`art_paper`, flat",
            "",
            bench.train("art_paper", "flat", "model.rough_vigilance=0", "model.searched=64", "model.shared_by=null"),
        ),
        *presets(bench, "spaced", spaced, "nearest"),
    ]
    for name, _, runs in rows:
        rates = []
        for font in typefaces.KOREAN:
            tests = [bench.on_font(runs, font, size).rates() for size in (32, 48)]
            overall, rough = (mean(test.get(key, 0) for test in tests) for key in ("accuracy", "rough_accuracy"))
            rates.append([rough, overall / rough, overall] if rough else [overall])
        rates.append([mean(column) for column in zip(*rates, strict=True)])
        cells = [" / ".join(f"{100 * rate:.1f}" for rate in pair) for pair in rates]
        lines.append([name, *cells, runs.metrics[0]["method"].get("rough_categories", ""), *cost(runs)])
    clusters = rows[0][2].metrics[0]["method"]["clusters"]
    members = [[number, len(cluster), "".join(cluster)] for number, cluster in enumerate(clusters, 1)]
    return "\n\n".join(
        [
            table(["Stage 1 / stage 2 / overall, %", *typefaces.KOREAN, "Mean", "Stage-1 categories", *COST], lines),
            "<details><summary>The syllables in each stage-1 category of <code>art_paper</code></summary>",
            table(["Category", "Size", "Syllables"], members),
            "</details>",
        ]
    )


def art_vigilance(bench: Bench, figure: Figure) -> None:
    figure.set_size_inches(4.6, 2.8)
    runs = bench.study("art_vigilance")
    study_panel(
        figure.subplots(),
        runs,
        "rough_vigilance",
        "categories of stage 1",
        lambda each: each["method"]["rough_categories"],
    )


TABLES, FIGURES = [art], [art_vigilance]
