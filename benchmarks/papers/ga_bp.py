"""This module reproduces Table I of the paper on GA-BP, for each bound and each kind of genetic operator."""

from statistics import mean

from matplotlib.figure import Figure

from benchmarks.bench import Bench, mean_percent
from benchmarks.pages import markdown_table
from benchmarks.runs import Runs
from charrec.report.charts import COLORS

PLAIN, ONE_GENE, EVERY_GENE = "Plain BP", "GA, one gene", "GA, all genes"
_ARMS = {
    PLAIN: ["model.generations=0"],
    ONE_GENE: ["model.crossover=one_gene", "model.mutated_share=0"],
    EVERY_GENE: ["model.crossover=all_genes", "model.mutated_share=0.05"],
}
_BOUNDS, _SEEDS = (0.1, 0.3, 0.5), 3
_TARGET_ERROR = 0.1  # at this training error, about nine in ten training samples are classified correctly


def train_arm(bench: Bench, name: str, bound: float = 0.1) -> Runs:
    """Train the arm `name` of the comparison with `model.bound=bound`, once for each seed."""
    overrides = [*bench.data_overrides("hwdb160"), "data.per_class=70", f"model.bound={bound}", *_ARMS[name]]
    return bench.train("ga_bp_paper", f"hwdb-{bound}-{list(_ARMS).index(name)}", *overrides, seeds=_SEEDS)


def _stage_history(metrics: dict, name: str) -> list[dict]:
    """Return the rows of a run's history that belong to the stage `name`."""
    return [row for row in metrics["history"] if row["stage"] == name]


def genetic(bench: Bench) -> str:
    """Return a table of each arm's error in the search, its steps of back-propagation and its accuracy."""
    lines = [["The paper", PLAIN, "", "1,200 iterations", "89.6%"], ["The paper", "GA", "", "143 iterations", "85.4%"]]
    for bound in _BOUNDS:
        for name in _ARMS:
            metrics = train_arm(bench, name, bound).metrics
            steps_to_target = [
                next((r["steps"] for r in _stage_history(each, "backprop") if r["error"] <= _TARGET_ERROR), 0)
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
        ["Bound", "Arm", "The GA's best error", f"Steps of BP to an error of {_TARGET_ERROR}", "Accuracy"], lines
    )


def ga_bp_errors(bench: Bench, figure: Figure) -> None:
    """Plot each arm's training error during back-propagation, with a panel for each bound."""
    figure.set_size_inches(10, 2.9)
    panels = figure.subplots(1, len(_BOUNDS), sharey=True)
    for axes, bound in zip(panels, _BOUNDS, strict=True):
        for name, color in zip(_ARMS, COLORS, strict=False):
            for seed, metrics in enumerate(train_arm(bench, name, bound).metrics):
                curve = [[row[key] for row in _stage_history(metrics, "backprop")] for key in ("steps", "error")]
                axes.plot(*curve, color=color, linewidth=1, label=None if seed else name)
        axes.set(title=f"Bound {bound}", xlabel="steps of back-propagation", ylim=(0, 1.1))
    panels[0].set(ylabel="training error")
    panels[0].legend()


TABLES, FIGURES = [genetic], [ga_bp_errors]
