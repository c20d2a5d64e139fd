"""Train every preset and the baselines on the data sets, and write the tables of docs/results.md."""

import argparse
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import mean

import numpy as np

import charrec
from benchmarks import typefaces
from benchmarks.accuracy import real_pictures, synthetic_pictures, text
from benchmarks.bench import COST, Bench, calibration, comparison, cost, percent, presets, short_cnn
from benchmarks.machine import describe_machine
from benchmarks.pages import table, update_page
from benchmarks.papers import PAPERS, ga_bp
from benchmarks.runs import Runs
from charrec.commands.console import run_command
from charrec.core.atomic import write_atomically
from charrec.data.sources import ReadOptions, read_sources
from charrec.evaluation import Evaluation, evaluate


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


def mnist(bench: Bench) -> str:
    files = bench.files("mnist", "")
    rows = presets(bench, "mnist", files, "kohonen_tuned", "nearest")
    return comparison([*rows, short_cnn(bench, "mnist", files)])


def hwdb(bench: Bench) -> str:
    rows = presets(bench, "hwdb", bench.files("hwdb160"), "ga_bp_tuned", "nearest", "cnn")
    paper = ("`ga_bp_paper`, 70 a class, three seeds", "85.4%, on other data", ga_bp.arm(bench, ga_bp.PRINTED))
    return f"{comparison([paper, *rows])}\n\n{calibration([(name, runs.metrics[0]) for name, _, runs in rows])}"


def rare_classes(bench: Bench) -> str:
    """Every second letter has three samples. Those to test on are from the training file too."""
    with np.load(bench.data / "nist_capitals" / "train.npz") as archive:
        images, labels = archive["images"], archive["labels"]
    random = np.random.default_rng(1)
    rows = [random.permutation(np.flatnonzero(labels == letter)) for letter in np.unique(labels)]
    tests, lines = [np.concatenate([each[-40:] for each in rows[half::2]]) for half in (0, 1)], []
    for name in ("kohonen_tuned", "ga_bp_tuned", "art_tuned", "csim_tuned", "chinese_print", "nearest", "cnn"):
        lines.append([f"`{name}`"])
        for common, balance in ((3, True), (100, False), (100, True)):
            taken = np.concatenate([each[: common if place % 2 else 3] for place, each in enumerate(rows)])
            overrides = ["fit.samples=0", f"trainer.balance={balance}", f"device={bench.device}"]
            model = charrec.fit(images[taken], labels[taken], experiment=name, overrides=overrides)
            lines[-1].append(" / ".join(percent([model.evaluate(images[t], labels[t]).accuracy], 1) for t in tests))
    return table(["Rare / other letters", "Three of each", "100 of the others, not balanced", "… balanced"], lines)


_TABLES = (
    *(real_pictures.photos, real_pictures.sheets, synthetic_pictures.hard_pictures, synthetic_pictures.non_characters),
    *(text.lines, text.pages, text.screenshots, text.corrected),
    *(chinese, korean, more_fonts, mnist, hwdb, rare_classes),
    *(each for paper in PAPERS.values() for each in paper.TABLES),
)
SECTIONS: dict[str, Callable[[Bench], str]] = {each.__name__: each for each in _TABLES}


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.accuracy", description=__doc__)
    parser.add_argument("data", type=Path, help="the data folder, laid out as docs/results.md says")
    parser.add_argument("--device", default="cpu")
    parser.add_argument("--fonts", type=Path, default=Path("/usr/share/fonts"))
    parser.add_argument(
        "--only", nargs="+", choices=SECTIONS, default=list(SECTIONS), metavar="TABLE", help=" ".join(SECTIONS)
    )
    parser.add_argument("--output", type=Path, default=Path("outputs/accuracy"), help="finished runs here are reused")
    parser.add_argument("--update-docs", action="store_true", help="also rewrite the figures in docs/results.md")
    options = parser.parse_args()
    bench = Bench(options.data.resolve(), options.fonts, options.output.resolve(), options.device)
    sections = {"machine": f"Measured on {describe_machine(options.device, os.cpu_count() or 1)}."}
    for name in options.only:
        sections[name] = SECTIONS[name](bench)
        print(f"## {name}\n\n{sections[name]}\n", flush=True)
        write_atomically(
            bench.output / "results.md", "".join(f"## {key}\n\n{body}\n\n" for key, body in sections.items())
        )
        if options.update_docs:
            update_page("results.md", sections)
    return 0


if __name__ == "__main__":
    raise SystemExit(run_command(main))
