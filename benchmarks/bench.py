"""What the accuracy tables and the papers share: naming their cases, and wording the figures."""

from argparse import Namespace
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import mean
from typing import Any, Self

import charrec
from benchmarks import typefaces
from benchmarks.pages import table
from benchmarks.runs import Runs, run_case
from charrec.data.pictures import decode_samples
from charrec.inference.evaluation import Evaluation, evaluate

COST = ["Training", "Model"]


@dataclass(frozen=True)
class Bench:
    data: Path
    fonts: Path
    output: Path
    device: str

    @classmethod
    def from_options(cls, options: Namespace) -> Self:
        return cls(options.data.resolve(), options.fonts, options.output.resolve(), options.device)

    def run(self, name: str, *overrides: str, subcommand: str = "train", resume: bool = False) -> Runs:
        """The case `name`, on this bench's device."""
        return run_case(self.output / name, [f"device={self.device}", *overrides], subcommand, resume=resume)

    def train(self, experiment: str, variant: str, *overrides: str, seeds: int = 1) -> Runs:
        return self.run(f"{experiment}-{variant}", f"experiment={experiment}", *overrides, f"seed=range({seeds})")

    def study(self, name: str, *overrides: str) -> list[dict[str, Any]]:
        """The metrics of each of a study's jobs."""
        return self.run(f"study-{name}", f"study={name}", *overrides, resume=True).metrics

    def files(self, name: str, suffix: str = ".npz") -> list[str]:
        return [f"data.{part}={self.data / name / (part + suffix if suffix else '')}" for part in ("train", "test")]

    def load(self, runs: Runs) -> charrec.Recognizer:
        return charrec.load(runs.folder / "0", self.device)

    def on_font(self, runs: Runs, font: str, size: int) -> Evaluation:
        recognizer = self.load(runs)
        images = typefaces.draw(typefaces.find_font(self.fonts, font), recognizer.labels, size)
        return evaluate(recognizer, decode_samples(zip(recognizer.labels, images, strict=True), font, "test"))


def percent(shares: Iterable[float], digits: int = 2) -> str:
    """The mean, and the range if there are several."""
    values = [100 * share for share in shares]
    spread = f" ({min(values):.{digits}f}–{max(values):.{digits}f})" if len(values) > 1 else ""
    return f"{mean(values):.{digits}f}%{spread}"


def cost(runs: Runs) -> list[str]:
    size = runs.metrics[0]["model_bytes"]
    seconds = mean(each["training_seconds"] for each in runs.metrics)
    return [f"{seconds:.{seconds < 10:d}f} s", f"{size / 1e6:.2f} MB" if size > 1e5 else f"{size / 1e3:.0f} kB"]


def comparison(rows: Sequence[tuple[str, str, Runs]]) -> str:
    lines = [
        [name, paper, percent(each["accuracy"] for each in runs.metrics), *cost(runs)] for name, paper, runs in rows
    ]
    return table(["Experiment", "Paper", "Accuracy", *COST], lines)


def presets(bench: Bench, variant: str, overrides: Sequence[str], *names: str) -> list[tuple[str, str, Runs]]:
    return [(f"`{name}`", "", bench.train(name, variant, *overrides)) for name in names]


def calibration(rows: Sequence[tuple[str, dict[str, Any]]]) -> str:
    thresholds, lines = (0.5, 0.9, 0.99), []
    for name, metrics in rows:
        kept = {row["min_confidence"]: f"{row['accuracy']:.2%} of {row['coverage']:.1%}" for row in metrics["coverage"]}
        cells = [kept.get(threshold, "none kept") for threshold in thresholds]
        lines.append([name, f"{metrics['accuracy']:.2%}", *cells, f"{metrics['calibration_error']:.3f}"])
    return table(["", "All", *(f"Confidence ≥ {each}" for each in thresholds), "Calibration error"], lines)


def short_cnn(bench: Bench, variant: str, overrides: Sequence[str]) -> tuple[str, str, Runs]:
    """Given about as long as the tuned presets take."""
    return "`cnn`, cut to 600 steps", "", bench.train("cnn", variant, *overrides, "model.max_steps=600")
