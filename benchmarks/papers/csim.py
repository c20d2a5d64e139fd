"""Column-wise perceptrons: unseen writers, and Table 12."""

from itertools import product

from matplotlib.figure import Figure

from benchmarks.bench import Bench, comparison, presets, short_cnn
from benchmarks.pages import table

_READINGS = {
    "10×10 cells flipped": ("", []),
    "80×80 pixels flipped": ("-flip", ["noise.after=normalize"]),
    "80×80 ink erased": ("-erase", ["noise.after=normalize", "noise.kind=erase"]),
}


def nist(bench: Bench) -> str:
    files = bench.files("nist_capitals")
    paper = {
        "A–D": bench.train("csim_paper", "abcd", *files, "data.only=ABCD"),
        "A–Z": bench.train("csim_paper", "nist", *files),
    }
    rows = [
        (f"`csim_paper`, {letters} (by plurality: {runs.metrics[0]['plurality_accuracy']:.2%})", "", runs)
        for letters, runs in paper.items()
    ]
    rows += presets(bench, "nist", files, "csim_tuned", "nearest")
    return comparison([*rows, short_cnn(bench, "nist", files)])


def csim_distortion(bench: Bench) -> str:
    lines = [["The paper, of four characters", "4", "4", "4", "4", "3"]]
    for reading, direction in product(_READINGS, ("columns", "rows")):
        tests = _distorted(bench, reading, direction)
        cells = [f"{test['accuracy']:.1%} ({test['plurality_accuracy']:.1%})" for test in tests]
        lines.append([f"{reading}, by {direction}", *cells])
    heading = ["Six of ten (plurality)", *(f"{test['level']:.0%}" for test in tests)]
    return table(heading, lines)


def _distorted(bench: Bench, reading: str, direction: str) -> list[dict]:
    suffix, overrides = _READINGS[reading]
    study = ["study=csim_distortion", f"model.direction={direction}", *overrides]
    return bench.train("csim_paper", f"distortion-{direction}{suffix}", *study).metrics[0]["noise"]


def csim_readings(bench: Bench, figure: Figure) -> None:
    figure.set_size_inches(6.4, 2.9)
    axes = figure.subplots()
    for reading in _READINGS:
        tests = _distorted(bench, reading, "columns")
        axes.plot(*([100 * test[key] for test in tests] for key in ("level", "accuracy")), "o-", label=reading)
    axes.plot([10, 20, 30, 40, 50], [100, 100, 100, 100, 75], "k:", label="The paper's Table 12")
    axes.set(xlabel="distortion, %", ylabel="identified by six of ten columns, %")
    figure.legend(loc="outside right center")


TABLES, FIGURES = [nist, csim_distortion], [csim_readings]
