"""Printed Hanzi and Hangul, in fonts that the models never saw."""

from collections.abc import Sequence
from statistics import mean

from benchmarks import typefaces
from benchmarks.bench import COST, Bench, calibration, cost, percent
from benchmarks.pages import table
from benchmarks.runs import Runs
from charrec.data.sources import ReadOptions, read_sources
from charrec.inference.evaluation import Evaluation, evaluate


def whole_command(runs: Runs) -> str:
    return f"The whole training command takes {runs.seconds:.0f} s and {runs.peak_megabytes / 1e3:.1f} GB at its peak."


def chinese(bench: Bench) -> str:
    runs = bench.train("chinese_print", "fonts")
    tests = {size: [bench.on_font(runs, font, size) for font in typefaces.CHINESE] for size in (24, 32)}
    lines = [[f"{size} px", *(percent([each.accuracy]) for each in row), *cost(runs)] for size, row in tests.items()]
    confidence = calibration([("AR PL UKai, 24 px", tests[24][-1].metrics())])
    return "\n\n".join([table(["", *typefaces.CHINESE, *COST], lines), whole_command(runs), confidence])


def korean(bench: Bench) -> str:
    lines, rows, commands = [], [], []
    for name in ("korean_print", "korean_cnn"):
        runs = bench.train(name, "fonts")
        tests, scans = [bench.on_font(runs, font, 32) for font in typefaces.KOREAN], _on_phd08(bench, runs)
        shares = [*(each.accuracy for each in tests), mean(each.accuracy for each in tests), scans.accuracy]
        lines.append([f"`{name}`", *(percent([share]) for share in shares), *cost(runs)])
        rows += [(f"`{name}`, UnBatang", tests[2].metrics()), (f"`{name}`, PHD08", scans.metrics())]
        commands.append(f"`{name}`: {whole_command(runs)}")
    return "\n\n".join(
        [table(["", *typefaces.KOREAN, "Mean", "PHD08 scans", *COST], lines), *commands, calibration(rows)]
    )


def _on_phd08(bench: Bench, runs: Runs) -> Evaluation:
    scans = read_sources([str(bench.data / "phd08" / "test.npz")], ReadOptions(part="test"))
    return evaluate(bench.load(runs), scans)


def more_fonts(bench: Bench) -> str:
    def train(experiment: str, files: Sequence[str]) -> Runs:
        fonts = ",".join(str(typefaces.find_font(bench.fonts, file)) for file in files)
        return bench.train(experiment, "more-fonts", f"data.train=[noto-sans,noto-serif,{fonts}]")

    hanzi, hangul = train("chinese_print", typefaces.MORE_CHINESE), train("korean_print", typefaces.MORE_KOREAN)
    kai = " and ".join(percent([bench.on_font(hanzi, "AR PL UKai", size).accuracy]) for size in (24, 32))
    lines = [
        ["`chinese_print`", len(typefaces.MORE_CHINESE), "AR PL UKai, 24 and 32 px", kai, *cost(hanzi)],
        [
            "`korean_print`",
            len(typefaces.MORE_KOREAN),
            "PHD08 scans",
            percent([_on_phd08(bench, hangul).accuracy]),
            *cost(hangul),
        ],
    ]
    return table(["", "Fonts added", "Test", "Accuracy", *COST], lines)
