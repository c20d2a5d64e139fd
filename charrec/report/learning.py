"""How training went: its stages, and their learning curves."""

from collections import defaultdict
from collections.abc import Iterator

from matplotlib.axes import Axes

from charrec.report.charts import chart, percent_along, plot_curves
from charrec.report.history import Curves, by_stage, epochs, learning_curves
from charrec.report.parts import Panel, Table
from charrec.report.wording import figure, words
from charrec.training.experiment import Run


def panels(run: Run) -> Iterator[Panel]:
    stages = by_stage(run.metrics["history"])
    rows = []
    for stage, curves in stages.items():
        last = [f"{words(key)} {figure(key, values[-1])}" for key, values in curves.items() if key != "seconds"]
        rows.append([words(stage), f"{epochs(curves):,}", f"{sum(curves['seconds']):,.2f} s", ", ".join(last)])
    yield Panel("Stages", Table(["stage", "epochs", "time", "final values"], rows, "text"), width="full")
    for stage, curves in stages.items():
        # Figures of one kind share a chart: best and mean error, training and validation accuracy.
        kinds: dict[str, Curves] = defaultdict(dict)
        for key, values in learning_curves(curves).items():
            kinds[key.rpartition("_")[2]][words(key)] = values
        for kind, alike in kinds.items():
            yield _curves(words(stage), kind, alike)


def _curves(stage: str, kind: str, curves: Curves) -> Panel:
    def draw(axes: Axes) -> None:
        plot_curves(axes, curves, "epoch")
        if kind == "accuracy":
            percent_along(axes.yaxis)

    title = f"{stage}: {kind if len(curves) > 1 else next(iter(curves))}"
    return Panel(title, chart(title, draw, "third"), width="third")
