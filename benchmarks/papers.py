"""Run `charrec reproduce`, write its tables as Markdown, and perhaps put its results in the manual."""

from benchmarks.command import Command
from benchmarks.pages import join_sections, markdown_table
from charrec.commands.process import run_command
from charrec.commands.reproduce import reproduce
from charrec.core.writing import write_atomically
from charrec.papers.catalog import load_catalog
from charrec.papers.findings import HEADINGS

# The manual has the other tables as parts of larger ones, which `benchmarks.accuracy` makes.
_IN_THE_MANUAL = ("claims", "network_sizes", "kohonen_confusions", "art_categories", "csim_distortion")


def main() -> int:
    """Write the tables and the figures of the paper that the command line names, or of all."""
    command = Command("papers", __doc__, "results.md")
    command.add_argument("paper", choices=[*load_catalog().papers, "all"])
    command.add_data_folder()
    command.add_device()
    command.add_fonts()
    command.add_output("accuracy")
    options = command.parse()

    names = [] if options.paper == "all" else [options.paper]
    folder = options.output / options.paper
    reproduction = reproduce(names, options.data, folder, options.device, fonts=options.fonts)

    tables = {"claims": markdown_table(HEADINGS, (finding.cells() for finding in reproduction.findings))}
    pictures = {}
    for redrawn in reproduction.redrawn.values():
        tables |= {name: markdown_table(headings, rows) for name, (headings, *rows) in redrawn.tables.items()}
        pictures |= redrawn.figures

    write_atomically(folder / "tables.md", join_sections(tables), force=True)
    for name, content in pictures.items():
        write_atomically(folder / name, content, force=True)

    published = [name for name in tables if name in _IN_THE_MANUAL and (name != "claims" or not names)]
    command.publish({name: tables[name] for name in published}, pictures)
    print(f"{join_sections(tables)}The tables and the figures are in {folder}")
    return 0


if __name__ == "__main__":
    raise SystemExit(run_command(main))
