"""This module compares each method as published with its variants and its tuned preset, on its paper's kind of data.

The papers' own tables and figures are made by `charrec reproduce`.
"""

from statistics import mean

from benchmarks import typefaces
from benchmarks.bench import (
    COST_HEADINGS,
    Bench,
    comparison_table,
    cost_cells,
    mean_percent,
    preset_rows,
    short_cnn_row,
)
from benchmarks.pages import markdown_table
from benchmarks.runs import Runs
from charrec.papers.ga_bp import TARGET_ERROR

PLAIN, ONE_GENE, EVERY_GENE = "Plain BP", "GA, one gene", "GA, all genes"
_ARMS = {
    PLAIN: ["model.generations=0"],
    ONE_GENE: ["model.crossover=one_gene", "model.mutated_share=0"],
    EVERY_GENE: ["model.crossover=all_genes", "model.mutated_share=0.05"],
}
_BOUNDS, _SEEDS = (0.1, 0.3, 0.5), 3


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


def moments(bench: Bench) -> str:
    """Return a table of the accuracy on the letters' moments."""
    data = bench.data_overrides("letter_moments", ".txt")
    runs = bench.train("kohonen_paper", "moments", *data, seeds=10)
    rows = [
        ("`kohonen_paper`, ten seeds", "82%", runs),
        *preset_rows(bench, "moments", data, "kohonen_tuned", "nearest"),
    ]
    scaled = preset_rows(bench, "moments-rms", [*data, "features=moments"], "kohonen_tuned", "nearest")
    rows += [(f"{name}, with RMS scaling in place of whitening", paper, each) for name, paper, each in scaled]
    return comparison_table(rows)


def genetic(bench: Bench) -> str:
    """Return a table of each arm's error in the search, its steps of back-propagation and its accuracy."""
    lines = [["The paper", PLAIN, "", "1,200 iterations", "89.6%"], ["The paper", "GA", "", "143 iterations", "85.4%"]]
    for bound in _BOUNDS:
        for name in _ARMS:
            metrics = _train_arm(bench, name, bound).metrics
            steps_to_target = [
                next((r["steps"] for r in _stage_history(each, "backprop") if r["error"] <= TARGET_ERROR), 0)
                for each in metrics
            ]
            steps = (
                f"{mean(steps_to_target):,.0f}"
                if all(steps_to_target)
                else f"{steps_to_target.count(0)} of {len(steps_to_target)} never"
            )
            searches = [_stage_history(each, "evolution") for each in metrics if name != PLAIN]
            first_and_last = [mean(rows[index]["best_error"] for rows in searches) for index in (0, -1) if searches]
            errors = " to ".join(f"{each:.3f}" for each in first_and_last)
            lines.append([bound, name, errors, steps, mean_percent((each["accuracy"] for each in metrics), 1)])
    return markdown_table(
        ["Bound", "Arm", "The GA's best error", f"Steps of BP to an error of {TARGET_ERROR}", "Accuracy"], lines
    )


def _train_arm(bench: Bench, name: str, bound: float = 0.1) -> Runs:
    """Train the arm `name` of the comparison with `model.bound=bound`, once for each seed."""
    overrides = [*bench.data_overrides("hwdb160"), "data.per_class=70", f"model.bound={bound}", *_ARMS[name]]
    return bench.train("ga_bp_paper", f"hwdb-{bound}-{list(_ARMS).index(name)}", *overrides, seeds=_SEEDS)


def _stage_history(metrics: dict, name: str) -> list[dict]:
    """Return the rows of a run's history that belong to the stage `name`."""
    return [row for row in metrics["history"] if row["stage"] == name]


def art(bench: Bench) -> str:
    """Return a table of each stage's accuracy by font, for ART's presets and two variants."""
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

    headings = ["Stage 1 / stage 2 / overall, %", *typefaces.KOREAN, "Mean", "Stage-1 categories", *COST_HEADINGS]
    return markdown_table(headings, lines)


def nist(bench: Bench) -> str:
    """Return a table of the accuracy on NIST's handwritten capitals."""
    data = bench.data_overrides("nist_capitals")
    paper_runs = {
        "A–D": bench.train("csim_paper", "abcd", *data, "data.only=ABCD"),
        "A–Z": bench.train("csim_paper", "nist", *data),
    }
    rows = [
        (f"`csim_paper`, {letters} (by plurality: {runs.metrics[0]['plurality_accuracy']:.2%})", "", runs)
        for letters, runs in paper_runs.items()
    ]
    rows += preset_rows(bench, "nist", data, "csim_tuned", "nearest")
    return comparison_table([*rows, short_cnn_row(bench, "nist", data)])
