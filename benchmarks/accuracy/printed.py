"""This module measures the accuracy on printed Hanzi and Hangul, in fonts that the models never saw."""

from collections.abc import Sequence
from statistics import mean

from benchmarks import typefaces
from benchmarks.bench import COST_HEADINGS, Bench, calibration_table, cost_cells, mean_percent
from benchmarks.pages import markdown_table
from benchmarks.runs import Runs
from charrec.data.sources import ReadOptions, read_sources
from charrec.inference.evaluation import Evaluation, evaluate


def describe_command_cost(runs: Runs) -> str:
    """Return a sentence on the time and the peak memory of the whole training command."""
    return f"The whole training command takes {runs.seconds:.0f} s and {runs.peak_megabytes / 1e3:.1f} GB at its peak."


def chinese(bench: Bench) -> str:
    """Return the tables of `chinese_print`'s accuracy by font and size, and of its calibration."""
    runs = bench.train("chinese_print", "fonts")
    tests = {size: [bench.evaluate_on_font(runs, font, size) for font in typefaces.CHINESE] for size in (24, 32)}
    lines = [
        [f"{size} px", *(mean_percent([each.accuracy]) for each in row), *cost_cells(runs)]
        for size, row in tests.items()
    ]
    confidence = calibration_table([("AR PL UKai, 24 px", tests[24][-1].metrics())])
    return "\n\n".join(
        [markdown_table(["", *typefaces.CHINESE, *COST_HEADINGS], lines), describe_command_cost(runs), confidence]
    )


def korean(bench: Bench) -> str:
    """Return the tables of the Korean presets' accuracy by font and on PHD08's scans, and of their calibration."""
    lines, rows, cost_notes = [], [], []
    for name in ("korean_print", "korean_cnn"):
        runs = bench.train(name, "fonts")
        tests, scans = (
            [bench.evaluate_on_font(runs, font, 32) for font in typefaces.KOREAN],
            _evaluate_on_phd08(bench, runs),
        )
        accuracies = [*(each.accuracy for each in tests), mean(each.accuracy for each in tests), scans.accuracy]
        lines.append([f"`{name}`", *(mean_percent([accuracy]) for accuracy in accuracies), *cost_cells(runs)])
        rows += [(f"`{name}`, UnBatang", tests[2].metrics()), (f"`{name}`, PHD08", scans.metrics())]
        cost_notes.append(f"`{name}`: {describe_command_cost(runs)}")
    return "\n\n".join(
        [
            markdown_table(["", *typefaces.KOREAN, "Mean", "PHD08 scans", *COST_HEADINGS], lines),
            *cost_notes,
            calibration_table(rows),
        ]
    )


def _evaluate_on_phd08(bench: Bench, runs: Runs) -> Evaluation:
    scans = read_sources([str(bench.data / "phd08" / "test.npz")], ReadOptions(part="test"))
    return evaluate(bench.load(runs), scans)


def more_fonts(bench: Bench) -> str:
    """Return a table of the accuracy after training on more fonts than the packaged ones."""

    def train(experiment: str, files: Sequence[str]) -> Runs:
        fonts = ",".join(str(typefaces.find_font(bench.fonts, file)) for file in files)
        return bench.train(experiment, "more-fonts", f"data.train=[noto-sans,noto-serif,{fonts}]")

    hanzi, hangul = train("chinese_print", typefaces.MORE_CHINESE), train("korean_print", typefaces.MORE_KOREAN)
    kai = " and ".join(mean_percent([bench.evaluate_on_font(hanzi, "AR PL UKai", size).accuracy]) for size in (24, 32))
    lines = [
        ["`chinese_print`", len(typefaces.MORE_CHINESE), "AR PL UKai, 24 and 32 px", kai, *cost_cells(hanzi)],
        [
            "`korean_print`",
            len(typefaces.MORE_KOREAN),
            "PHD08 scans",
            mean_percent([_evaluate_on_phd08(bench, hangul).accuracy]),
            *cost_cells(hangul),
        ],
    ]
    return markdown_table(["", "Fonts added", "Test", "Accuracy", *COST_HEADINGS], lines)
