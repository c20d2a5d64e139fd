"""Regenerate every table and figure of one paper."""

import argparse
from pathlib import Path

from benchmarks.bench import Bench
from benchmarks.pages import DOCS, update_page
from benchmarks.papers import PAPERS
from benchmarks.papers.figures import drawn
from charrec.commands.console import run_command
from charrec.core.atomic import write_atomically


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.papers", description=__doc__)
    parser.add_argument("paper", choices=PAPERS)
    parser.add_argument("data", type=Path, help="the data folder, laid out as docs/results.md says")
    parser.add_argument("--device", default="cpu")
    parser.add_argument("--fonts", type=Path, default=Path("/usr/share/fonts"))
    parser.add_argument("--output", type=Path, default=Path("outputs/accuracy"), help="finished runs here are reused")
    parser.add_argument("--update-docs", action="store_true", help="also rewrite docs/results.md and docs/pictures")
    options = parser.parse_args()
    bench = Bench(options.data.resolve(), options.fonts, options.output.resolve(), options.device)
    paper, folder = PAPERS[options.paper], bench.output / options.paper
    tables = {each.__name__: each(bench) for each in paper.TABLES}
    write_atomically(folder / "tables.md", text := "".join(f"## {key}\n\n{body}\n\n" for key, body in tables.items()))
    for draw in paper.FIGURES:
        content = drawn(draw, bench)
        for place in [folder, *[DOCS / "pictures"] * options.update_docs]:
            write_atomically(place / f"{draw.__name__}.png", content)
    if options.update_docs:
        update_page("results.md", tables)
    print(f"{text}The tables and the figures are in {folder}")
    return 0


if __name__ == "__main__":
    raise SystemExit(run_command(main))
