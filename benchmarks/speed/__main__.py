"""Time charrec and each installed peer on the same input and threads; write JSON, a table and a plot."""

import json
import os
from pathlib import Path

from benchmarks.command import Command
from benchmarks.machine import machine_description, restrict_to_avx2
from benchmarks.pages import marked_sections
from benchmarks.speed import art, genetic, growth, reading, som, training
from benchmarks.speed.harness import Setup, measure
from benchmarks.speed.results import case_inputs, load_reusable_results
from benchmarks.speed.showing import format_case, plot_speedups
from charrec.commands.process import run_command
from charrec.core.devices import resolve_device
from charrec.core.writing import write_atomically

CASES = {case.name: case for module in (som, art, genetic, reading, training, growth) for case in module.CASES}
_GPU_PAGE = "gpu.md"  # has only some of the cases, and leaves the CPU's figures in speed.md as they are


def _build_command() -> Command:
    command = Command("speed", __doc__, "speed.md")
    command.add_device("cpu, cuda or mps; peers without that device use the CPU")
    command.add_argument("--threads", type=int, default=os.cpu_count())
    command.add_argument("--avx2", action="store_true", help="hold every library to AVX2, as on most laptops")
    command.add_argument("--repeats", type=int, default=15)
    command.add_argument("--patience", type=float, default=8, help="seconds after which a contender is not repeated")
    command.add_argument("--data", type=Path, help="the folder that holds mnist/ and hwdb160/")
    command.add_fonts()
    command.add_only("CASE", CASES)
    command.add_output("speed")
    return command


def main() -> int:
    """Time the selected cases and write the results. Return 1 if there are none, or if charrec failed in a case."""
    command = _build_command()
    options = command.parse()
    if options.avx2:
        restrict_to_avx2()

    device, folder = str(resolve_device(options.device)), options.output.resolve()
    data = options.data and options.data.resolve()
    setup = Setup(device, options.threads, options.repeats, options.patience, data, options.fonts, folder)
    results = load_reusable_results(folder / "speed.json", machine_description(device, options.threads), CASES, setup)

    for case in map(CASES.__getitem__, options.only):
        if case.data and setup.data is None:
            print(f"{case.name} is left out: it needs --data")
            continue
        if case.before:
            case.before(setup)

        rows = measure(case.contenders, setup)
        results["cases"][case.name] = {"title": case.title, "rows": rows, "inputs": case_inputs(case, setup)}
        print(format_case(case.title, rows), end="\n\n", flush=True)
        write_atomically(folder / "speed.json", json.dumps(results, indent=1, ensure_ascii=False), force=True)
    if not results["cases"]:
        return 1

    results["cases"] = {name: results["cases"][name] for name in CASES if name in results["cases"]}
    sections = {name: format_case(case["title"], case["rows"]) for name, case in results["cases"].items()}
    sections["machine"] = f"Measured on {results['machine']}."
    picture = plot_speedups(results)

    write_atomically(folder / "speed.md", "\n\n".join(sections.values()) + "\n", force=True)
    write_atomically(folder / "speed.png", picture, force=True)
    if device == "cpu":
        command.publish(sections, {"speed.png": picture} if len(results["cases"]) == len(CASES) else None)
    else:
        command.page = _GPU_PAGE
        command.publish({name: sections[name] for name in marked_sections(_GPU_PAGE) if name in sections})

    print(f"{sections['machine']}\nWritten to {options.output}")
    return int(any("skipped" in case["rows"][0] for case in results["cases"].values()))


if __name__ == "__main__":
    raise SystemExit(run_command(main))
