"""This module reproduces the paper on column-wise perceptrons: its test on unseen writers, and its Table 12."""

from itertools import product

from matplotlib.figure import Figure

from benchmarks.bench import Bench, comparison_table, preset_rows, short_cnn_row
from benchmarks.pages import markdown_table

_NOISE_INTERPRETATIONS = {
    "10×10 cells flipped": ("", []),
    "80×80 pixels flipped": ("-flip", ["noise.after=normalize"]),
    "80×80 ink erased": ("-erase", ["noise.after=normalize", "noise.kind=erase"]),
}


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


def csim_distortion(bench: Bench) -> str:
    """Return a table of the accuracy at each level of distortion, for each interpretation of the paper's noise."""
    lines = [["The paper, of four characters", "4", "4", "4", "4", "3"]]
    for interpretation, direction in product(_NOISE_INTERPRETATIONS, ("columns", "rows")):
        tests = _noise_metrics(bench, interpretation, direction)
        cells = [f"{test['accuracy']:.1%} ({test['plurality_accuracy']:.1%})" for test in tests]
        lines.append([f"{interpretation}, by {direction}", *cells])
    heading = ["Six of ten (plurality)", *(f"{test['level']:.0%}" for test in tests)]
    return markdown_table(heading, lines)


def _noise_metrics(bench: Bench, interpretation: str, direction: str) -> list[dict]:
    """Return the metrics at each noise level, for one interpretation of the noise and one direction of the segments."""
    suffix, overrides = _NOISE_INTERPRETATIONS[interpretation]
    study = ["study=csim_distortion", f"model.direction={direction}", *overrides]
    return bench.train("csim_paper", f"distortion-{direction}{suffix}", *study).metrics[0]["noise"]


def csim_readings(bench: Bench, figure: Figure) -> None:
    """Plot the accuracy against the distortion for each interpretation of the noise, beside the paper's results."""
    figure.set_size_inches(6.4, 2.9)
    axes = figure.subplots()
    for interpretation in _NOISE_INTERPRETATIONS:
        tests = _noise_metrics(bench, interpretation, "columns")
        axes.plot(*([100 * test[key] for test in tests] for key in ("level", "accuracy")), "o-", label=interpretation)
    axes.plot([10, 20, 30, 40, 50], [100, 100, 100, 100, 75], "k:", label="The paper's Table 12")
    axes.set(xlabel="distortion, %", ylabel="identified by six of ten columns, %")
    figure.legend(loc="outside right center")


TABLES, FIGURES = [nist, csim_distortion], [csim_readings]
