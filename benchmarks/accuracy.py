"""Train every preset and the baselines on the data sets, and write the tables of docs/results.md."""

import argparse
import os
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import mean

import charrec
from benchmarks import real_pictures, synthetic_pictures, text, typefaces
from benchmarks.bench import COST, Bench, calibration, comparison, cost, percent, presets
from benchmarks.machine import describe_machine
from benchmarks.pages import table, update_page
from benchmarks.runs import Runs
from charrec.commands.console import run_command
from charrec.core.atomic import write_atomically
from charrec.data.sources import ReadOptions, read_sources
from charrec.evaluation import Evaluation, evaluate


def noise(bench: Bench) -> str:
    lines = [["The paper", "100%", "99.897%", "93.274%", "", ""]]
    common = f"data.characters={bench.data / 'charsets' / 'common_hanzi_3500.txt'}"
    templates = ["features=pixels", "model=nearest"]
    for name, runs in {
        "`bws_paper`": bench.train("bws_paper", "level1"),
        "`bws_paper`, the common 3,500": bench.train("bws_paper", "common", common),
        "`nearest` on the same pixels": bench.train("bws_paper", "templates", *templates),
    }.items():
        tests = [runs.metrics[0], *runs.metrics[0]["noise"]]
        lines.append([name, *(percent([test["accuracy"]], 3) for test in tests), *cost(runs)])
        if "asymmetric_accuracy" in tests[0]:
            lines.append(["… matched asymmetrically", *(percent([t["asymmetric_accuracy"]], 3) for t in tests), "", ""])
    return table(["", "Clean", "10% flipped", "20% flipped", *COST], lines)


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


def moments(bench: Bench) -> str:
    files = bench.files("letter_moments", ".txt")
    runs = bench.train("kohonen_paper", "moments", *files, seeds=10)
    rows = [("`kohonen_paper`, ten seeds", "82%", runs), *presets(bench, "moments", files, "kohonen_tuned", "nearest")]
    scaled = presets(bench, "moments-rms", [*files, "features=moments"], "kohonen_tuned", "nearest")
    rows += [(f"{name}, with RMS scaling in place of whitening", paper, each) for name, paper, each in scaled]
    test = read_sources([str(bench.data / "letter_moments" / "test.txt")], ReadOptions())
    counts: Counter[tuple[str, str]] = Counter()
    for seed in range(10):
        result = evaluate(charrec.load(runs.folder / str(seed)), test)
        counts.update(zip(test.labels, (result.labels[number] for number in result.predicted.tolist()), strict=True))
    letters = sorted(set(test.labels))
    lines = [[f"**{truth}**", *(counts[truth, read] or "" for read in letters)] for truth in letters]
    return f"{comparison(rows)}\n\n{table(['Letter, read as', *letters], lines)}"


def short_cnn(bench: Bench, variant: str, overrides: Sequence[str]) -> tuple[str, str, Runs]:
    """Given about as long as the tuned presets take."""
    return "`cnn`, cut to 600 steps", "", bench.train("cnn", variant, *overrides, "model.max_steps=600")


def mnist(bench: Bench) -> str:
    files = bench.files("mnist", "")
    rows = presets(bench, "mnist", files, "kohonen_tuned", "nearest")
    return comparison([*rows, short_cnn(bench, "mnist", files)])


def hwdb(bench: Bench) -> str:
    rows = presets(bench, "hwdb", bench.files("hwdb160"), "ga_bp_tuned", "nearest", "cnn")
    paper = ("`ga_bp_paper`, 70 a class, five seeds", "85.4%, on other data", _genetic_arm(bench, 100))
    return f"{comparison([paper, *rows])}\n\n{calibration([(name, runs.metrics[0]) for name, _, runs in rows])}"


def _genetic_arm(bench: Bench, generations: int) -> Runs:
    overrides = [*bench.files("hwdb160"), "data.per_class=70", f"model.generations={generations}"]
    return bench.train("ga_bp_paper", f"hwdb-{generations}", *overrides, seeds=5)


def genetic(bench: Bench) -> str:
    arms = {
        "GA, then BP": ("143, 85.4%", _genetic_arm(bench, 100)),
        "Plain BP": ("1,200, 89.6%", _genetic_arm(bench, 0)),
    }
    histories = {name: [each["history"] for each in runs.metrics] for name, (_, runs) in arms.items()}
    goal = max(history[-1]["error"] for arm in histories.values() for history in arm)  # every run reaches this
    lines = []
    for name, (paper, runs) in arms.items():
        steps, seconds = [], []
        for history in histories[name]:
            reached = next(n for n, row in enumerate(history) if row["stage"] == "backprop" and row["error"] <= goal)
            steps.append(history[reached]["steps"])
            seconds.append(sum(row["seconds"] for row in history[: reached + 1]))
        accuracy = percent(each["accuracy"] for each in runs.metrics)
        lines.append(
            [
                name,
                paper,
                f"{mean(steps):,.0f} ({min(steps):,.0f}–{max(steps):,.0f})",
                f"{mean(seconds):.1f} s",
                accuracy,
            ]
        )
    return table(
        ["Arm", "Paper: iterations, accuracy", f"Steps to an error of {goal:.3f}", "Time to it", "Accuracy"], lines
    )


def art(bench: Bench) -> str:
    lines = [["The paper, on its own five fonts", "", "", "", "", "99.0 / 95.0", 17, "", ""]]
    frequent = f"data.characters={bench.data / 'charsets' / 'frequent_hangul_500.txt'}"
    spaced = ["data.characters=ksx1001_500", "data.sizes=[32,64]", "data.variants=0", "data.test_variants=1"]
    rows = presets(bench, "spaced", [], "art_paper", "art_tuned")
    rows += [
        (f"{name}, the frequent 500", "", runs)
        for name, _, runs in presets(bench, "frequent", [frequent], "art_paper", "art_tuned")
    ]
    rows += presets(bench, "spaced", spaced, "nearest")
    for name, _, runs in rows:
        rates = []
        for font in typefaces.KOREAN:
            tests = [bench.on_font(runs, font, size).rates() for size in (32, 48)]
            rates.append(
                [mean(test[key] for test in tests) for key in ("rough_accuracy", "accuracy") if key in tests[0]]
            )
        rates.append([mean(column) for column in zip(*rates, strict=True)])
        cells = [" / ".join(f"{100 * rate:.2f}" for rate in pair) for pair in rates]
        lines.append([name, *cells, runs.metrics[0]["method"].get("rough_categories", ""), *cost(runs)])
    clusters = rows[0][2].metrics[0]["method"]["clusters"]
    members = [[number, len(cluster), "".join(cluster)] for number, cluster in enumerate(clusters, 1)]
    return "\n\n".join(
        [
            table(["Rough / overall, %", *typefaces.KOREAN, "Mean", "Stage-1 categories", *COST], lines),
            "<details><summary>The syllables in each stage-1 category of <code>art_paper</code></summary>",
            table(["Category", "Size", "Syllables"], members),
            "</details>",
        ]
    )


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
    readings = {
        "10×10 cells flipped": ("", []),
        "80×80 pixels flipped": ("-flip", ["noise.after=normalize"]),
        "80×80 ink erased": ("-erase", ["noise.after=normalize", "noise.kind=erase"]),
    }
    for reading, (suffix, overrides) in readings.items():
        for direction in ("columns", "rows"):
            study = ["study=csim_distortion", f"model.direction={direction}", *overrides]
            tests = bench.train("csim_paper", f"distortion-{direction}{suffix}", *study).metrics[0]["noise"]
            cells = [f"{test['accuracy']:.1%} ({test['plurality_accuracy']:.1%})" for test in tests]
            lines.append([f"{reading}, by {direction}", *cells])
    heading = ["Six of ten (plurality)", *(f"{test['level']:.0%}" for test in tests)]
    return table(heading, lines)


_TABLES = (
    *(real_pictures.photos, real_pictures.sheets, synthetic_pictures.hard_pictures, synthetic_pictures.non_characters),
    *(text.lines, text.pages, text.screenshots, text.corrected),
    *(chinese, korean, more_fonts, noise, moments, mnist, hwdb, genetic, art, nist, csim_distortion),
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
