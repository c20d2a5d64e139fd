"""Regenerate every table and figure of one paper."""

from benchmarks.bench import Bench
from benchmarks.command import Command
from benchmarks.pages import join_sections
from benchmarks.papers import PAPERS
from benchmarks.papers.figures import render_figure
from charrec.commands.process import run_command
from charrec.core.writing import write_atomically


def main() -> int:
    """Write the tables and the figures of the paper that the command line names."""
    command = Command("papers", __doc__, "results.md")
    command.add_argument("paper", choices=PAPERS)
    command.add_data_folder()
    command.add_device()
    command.add_fonts()
    command.add_output("accuracy")
    options = command.parse()

    bench, paper = Bench.from_options(options), PAPERS[options.paper]
    folder = bench.output / options.paper
    tables = {each.__name__: each(bench) for each in paper.TABLES}
    write_atomically(folder / "tables.md", join_sections(tables), force=True)

    pictures = {f"{draw.__name__}.png": render_figure(draw, bench) for draw in paper.FIGURES}
    for name, content in pictures.items():
        write_atomically(folder / name, content, force=True)

    command.publish(tables, pictures)
    print(f"{join_sections(tables)}The tables and the figures are in {folder}")
    return 0


if __name__ == "__main__":
    raise SystemExit(run_command(main))
