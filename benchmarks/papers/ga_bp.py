"""GA-BP: Table I, for each bound and each kind of operator."""

from statistics import mean

from matplotlib.figure import Figure

from benchmarks.bench import Bench, percent
from benchmarks.pages import table
from benchmarks.runs import Runs
from charrec.report.charts import COLORS

PLAIN, PRINTED, EVERY_GENE = "Plain BP", "GA, one gene", "GA, all genes"
_ARMS = {
    PLAIN: ["model.generations=0"],
    PRINTED: ["model.crossover=one_gene", "model.mutated_share=0"],
    EVERY_GENE: ["model.crossover=all_genes", "model.mutated_share=0.05"],
}
_BOUNDS, _SEEDS = (0.1, 0.3, 0.5), 3
_GOAL = 0.1  # of the training error: about nine in ten training samples are then read rightly


def arm(bench: Bench, name: str, bound: float = 0.1) -> Runs:
    overrides = [*bench.files("hwdb160"), "data.per_class=70", f"model.bound={bound}", *_ARMS[name]]
    return bench.train("ga_bp_paper", f"hwdb-{bound}-{list(_ARMS).index(name)}", *overrides, seeds=_SEEDS)


def _stage(metrics: dict, name: str) -> list[dict]:
    return [row for row in metrics["history"] if row["stage"] == name]


def genetic(bench: Bench) -> str:
    lines = [["The paper", PLAIN, "", "1,200 iterations", "89.6%"], ["The paper", "GA", "", "143 iterations", "85.4%"]]
    for bound in _BOUNDS:
        for name in _ARMS:
            metrics = arm(bench, name, bound).metrics
            reached = [
                next((r["steps"] for r in _stage(each, "backprop") if r["error"] <= _GOAL), 0) for each in metrics
            ]
            steps = f"{mean(reached):,.0f}" if all(reached) else f"{reached.count(0)} of {len(reached)} never"
            searches = [_stage(each, "evolution") for each in metrics if name != PLAIN]
            ends = [mean(rows[place]["best_error"] for rows in searches) for place in (0, -1) if searches]
            errors = " to ".join(f"{each:.3f}" for each in ends)
            lines.append([bound, name, errors, steps, percent((each["accuracy"] for each in metrics), 1)])
    return table(["Bound", "Arm", "The GA's best error", f"Steps of BP to an error of {_GOAL}", "Accuracy"], lines)


def ga_bp_errors(bench: Bench, figure: Figure) -> None:
    figure.set_size_inches(10, 2.9)
    panels = figure.subplots(1, len(_BOUNDS), sharey=True)
    for axes, bound in zip(panels, _BOUNDS, strict=True):
        for name, colour in zip(_ARMS, COLORS, strict=False):
            for seed, metrics in enumerate(arm(bench, name, bound).metrics):
                curve = [[row[key] for row in _stage(metrics, "backprop")] for key in ("steps", "error")]
                axes.plot(*curve, color=colour, linewidth=1, label=None if seed else name)
        axes.set(title=f"Bound {bound}", xlabel="steps of back-propagation", ylim=(0, 1.1))
    panels[0].set(ylabel="training error")
    panels[0].legend()


TABLES, FIGURES = [genetic], [ga_bp_errors]
