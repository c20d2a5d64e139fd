"""This module holds what the accuracy tables and the papers share: running named cases, and formatting results."""

from argparse import Namespace
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import mean
from typing import Any, Self

import charrec
from benchmarks import typefaces
from benchmarks.pages import markdown_table
from benchmarks.runs import Runs, run_case
from charrec.data.pictures import decode_samples
from charrec.inference.evaluation import Evaluation, evaluate

COST_HEADINGS = ["Training", "Model"]


@dataclass(frozen=True)
class Bench:
    """A `Bench` holds the folders and the device of one benchmark command, and runs cases with them."""

    data: Path
    fonts: Path
    output: Path
    device: str

    @classmethod
    def from_options(cls, options: Namespace) -> Self:
        """Return the bench that the command's parsed flags describe."""
        return cls(options.data.resolve(), options.fonts, options.output.resolve(), options.device)

    def run(self, name: str, *overrides: str, subcommand: str = "train", resume: bool = False) -> Runs:
        """Run the case `name` on this bench's device, or reuse its recorded result."""
        return run_case(self.output / name, [f"device={self.device}", *overrides], subcommand, resume=resume)

    def train(self, experiment: str, variant: str, *overrides: str, seeds: int = 1) -> Runs:
        """Train `experiment` once for each seed, as the case `EXPERIMENT-VARIANT`."""
        return self.run(f"{experiment}-{variant}", f"experiment={experiment}", *overrides, f"seed=range({seeds})")

    def study(self, name: str, *overrides: str) -> list[dict[str, Any]]:
        """Run the study `name`, and return the metrics of each of its jobs."""
        return self.run(f"study-{name}", f"study={name}", *overrides, resume=True).metrics

    def data_overrides(self, name: str, suffix: str = ".npz") -> list[str]:
        """Return the overrides that train and test on the data set `name`. With no `suffix`, both name its folder."""
        return [f"data.{part}={self.data / name / (part + suffix if suffix else '')}" for part in ("train", "test")]

    def load(self, runs: Runs) -> charrec.Recognizer:
        """Load the model of the first job of `runs` onto this bench's device."""
        return charrec.load(runs.folder / "0", self.device)

    def evaluate_on_font(self, runs: Runs, font: str, size: int) -> Evaluation:
        """Evaluate the model of `runs` on each of its labels, drawn in `font` at `size` pixels."""
        recognizer = self.load(runs)
        images = typefaces.draw(typefaces.find_font(self.fonts, font), recognizer.labels, size)
        return evaluate(recognizer, decode_samples(zip(recognizer.labels, images, strict=True), font, "test"))


def mean_percent(shares: Iterable[float], digits: int = 2) -> str:
    """Return the mean of `shares` as a percentage, with their range if there are several."""
    values = [100 * share for share in shares]
    value_range = f" ({min(values):.{digits}f}–{max(values):.{digits}f})" if len(values) > 1 else ""
    return f"{mean(values):.{digits}f}%{value_range}"


def cost_cells(runs: Runs) -> list[str]:
    """Return the table cells of the mean training time and the model's size."""
    size = runs.metrics[0]["model_bytes"]
    seconds = mean(each["training_seconds"] for each in runs.metrics)
    return [f"{seconds:.{seconds < 10:d}f} s", f"{size / 1e6:.2f} MB" if size > 1e5 else f"{size / 1e3:.0f} kB"]


def comparison_table(rows: Sequence[tuple[str, str, Runs]]) -> str:
    """Return a table of accuracy and cost. Each of `rows` holds a name, the paper's result and our runs."""
    lines = [
        [name, paper, mean_percent(each["accuracy"] for each in runs.metrics), *cost_cells(runs)]
        for name, paper, runs in rows
    ]
    return markdown_table(["Experiment", "Paper", "Accuracy", *COST_HEADINGS], lines)


def preset_rows(bench: Bench, variant: str, overrides: Sequence[str], *names: str) -> list[tuple[str, str, Runs]]:
    """Train each of the presets `names`, and return their rows for `comparison_table`."""
    return [(f"`{name}`", "", bench.train(name, variant, *overrides)) for name in names]


def calibration_table(rows: Sequence[tuple[str, dict[str, Any]]]) -> str:
    """Return a table of the accuracy and the coverage at three confidence thresholds, for each name and its metrics."""
    thresholds, lines = (0.5, 0.9, 0.99), []
    for name, metrics in rows:
        by_threshold = {
            row["min_confidence"]: f"{row['accuracy']:.2%} of {row['coverage']:.1%}" for row in metrics["coverage"]
        }
        cells = [by_threshold.get(threshold, "none kept") for threshold in thresholds]
        lines.append([name, f"{metrics['accuracy']:.2%}", *cells, f"{metrics['calibration_error']:.3f}"])
    return markdown_table(["", "All", *(f"Confidence ≥ {each}" for each in thresholds), "Calibration error"], lines)


def short_cnn_row(bench: Bench, variant: str, overrides: Sequence[str]) -> tuple[str, str, Runs]:
    """Train `cnn` for about as long as the tuned presets take, and return its row for `comparison_table`."""
    return "`cnn`, cut to 600 steps", "", bench.train("cnn", variant, *overrides, "model.max_steps=600")
