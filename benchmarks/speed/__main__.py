"""Time charrec and each installed peer on the same input and threads; write JSON, a table and a plot."""

import argparse
import io
import json
import os
from pathlib import Path
from typing import Any

from benchmarks.machine import describe_machine, hold_to_avx2
from benchmarks.pages import DOCS, table, update_page
from benchmarks.speed import art, genetic, growth, reading, som
from benchmarks.speed.harness import Setup, measure
from charrec.commands.console import run_command
from charrec.core.atomic import write_atomically
from charrec.core.devices import resolve_device

CASES = {case.name: case for module in (som, art, genetic, reading, growth) for case in module.CASES}


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.speed", description=__doc__)
    parser.add_argument("--device", default="cpu", help="cpu, cuda or mps; peers without that device use the CPU")
    parser.add_argument("--threads", type=int, default=os.cpu_count())
    parser.add_argument("--avx2", action="store_true", help="hold every library to AVX2, as on most laptops")
    parser.add_argument("--repeats", type=int, default=15)
    parser.add_argument("--patience", type=float, default=8, help="seconds after which a contender is not repeated")
    parser.add_argument("--data", type=Path, help="the folder that holds mnist/ and hwdb160/")
    parser.add_argument("--fonts", type=Path, default=Path("/usr/share/fonts"))
    parser.add_argument("--only", nargs="+", choices=CASES, default=list(CASES), metavar="CASE", help=" ".join(CASES))
    parser.add_argument("--output", type=Path, default=Path("outputs/speed"))
    parser.add_argument("--update-docs", action="store_true", help="also rewrite the figures in docs/speed.md")
    options = parser.parse_args()
    if options.avx2:
        hold_to_avx2()
    device, folder = str(resolve_device(options.device)), options.output.resolve()
    setup = Setup(device, options.threads, options.repeats, options.patience, options.data, options.fonts, folder)
    results = _earlier_results(folder / "speed.json", describe_machine(device, options.threads))
    for case in map(CASES.__getitem__, options.only):
        if case.needs_data and setup.data is None:
            print(f"{case.name} is left out: it needs --data")
            continue
        if case.before:
            case.before(setup)
        rows = measure(case.contenders, setup)
        results["cases"][case.name] = {"title": case.title, "rows": rows}
        print(_section(case.title, rows), end="\n\n", flush=True)
        write_atomically(folder / "speed.json", json.dumps(results, indent=1, ensure_ascii=False))
    if not results["cases"]:
        return 1
    results["cases"] = {name: results["cases"][name] for name in CASES if name in results["cases"]}
    sections = {name: _section(**case) for name, case in results["cases"].items()}
    sections["machine"] = f"Measured on {results['machine']}."
    plot = _plot(results)
    write_atomically(folder / "speed.md", "\n\n".join(sections.values()) + "\n")
    write_atomically(folder / "speed.png", plot)
    if options.update_docs:
        update_page("speed.md", sections)
        if len(results["cases"]) == len(CASES):
            write_atomically(DOCS / "pictures" / "speed.png", plot)
    print(f"{sections['machine']}\nWritten to {options.output}")
    return int(any("skipped" in case["rows"][0] for case in results["cases"].values()))


def _earlier_results(path: Path, machine: str) -> dict[str, Any]:
    """A run of some cases keeps the others, if they were measured on this machine."""
    saved = json.loads(path.read_text("utf-8")) if path.exists() else {}
    return saved if saved.get("machine") == machine else {"machine": machine, "cases": {}}


def _section(title: str, rows: list[dict[str, Any]]) -> str:
    lines = []
    for row in rows:
        if "skipped" in row:
            lines.append([row["name"], "", "", "", "", row["skipped"]])
            continue
        ratio = f"{row['seconds'] / rows[0]['seconds']:,.2f}×" if "seconds" in rows[0] else ""
        memory = f"{row['peak_megabytes']:,.0f} MB"
        memory += f" + {row['device_megabytes']:,.0f} MB on the GPU" if row["device_megabytes"] else ""
        runs, quality = str(len(row["all_seconds"])), row["quality"]
        if row["scale"] != 1:
            runs = f"{runs}, each on 1/{row['scale']:.0f} of the job; the time is scaled up"
            quality = f"{quality} after that part"
        lines.append([row["name"], _duration(row["seconds"]), ratio, runs, memory, quality])
    return f"**{title}**\n\n" + table(["", "Median", "Ratio", "Runs", "Peak memory", "Quality"], lines)


def _duration(seconds: float) -> str:
    return f"{seconds:,.0f} s" if seconds >= 100 else f"{seconds:.3g} s"


def _plot(results: dict[str, Any]) -> bytes:
    from matplotlib.figure import Figure

    cases = {case["title"]: [row for row in case["rows"] if "seconds" in row] for case in results["cases"].values()}
    heights = [len(rows) + 0.4 for rows in cases.values()]
    figure = Figure((9, 0.6 + 0.22 * sum(heights) + 0.35 * len(cases)), layout="constrained")
    figure.suptitle(f"Seconds, on a logarithmic scale; shorter is faster\n{results['machine']}", fontsize=9)
    panels = figure.subplots(len(cases), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    for panel, (title, rows) in zip(panels, cases.items(), strict=True):
        ours = [row["name"].startswith("charrec") or title.startswith("Growth") for row in rows]
        colours = ["#1f6feb" if each else "#a8b0ba" for each in ours]
        bars = panel.barh([row["name"] for row in rows], [row["seconds"] for row in rows], color=colours, log=True)
        labels = [_duration(row["seconds"]) + " (scaled up)" * (row["scale"] != 1) for row in rows]
        panel.bar_label(bars, labels, padding=3, fontsize=8)
        panel.set_title(title.replace("`", ""), loc="left", fontsize=9)
        panel.tick_params(labelsize=8, which="both", length=0)
        panel.spines[["top", "right", "bottom"]].set_visible(False)
        panel.margins(x=0.2)
        panel.invert_yaxis()
    content = io.BytesIO()
    figure.savefig(content, format="png", dpi=100)
    return content.getvalue()


if __name__ == "__main__":
    raise SystemExit(run_command(main))
