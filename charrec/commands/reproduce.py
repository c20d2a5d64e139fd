"""`charrec reproduce` runs the papers' studies, prints a verdict on each claim, and redraws the tables and figures."""

import logging
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import torch

from charrec.commands.studies import FoundData, StudyRunner
from charrec.core.devices import resolve_device
from charrec.core.paths import user_path
from charrec.core.spreadsheet import format_csv
from charrec.core.writing import check_replaceable, check_writable, write_atomically
from charrec.data.fonts.sources import installed_font_files
from charrec.errors import CharrecError
from charrec.papers.catalog import Catalog, Paper, load_catalog
from charrec.papers.findings import CSV_HEADINGS, Finding, check_claims, text_table
from charrec.papers.page import Redrawn, claims_page, figure_files, redraw
from charrec.report.charts import FigureFormat

log = logging.getLogger(__name__)

_TABLE_FILE = "claims.csv"
_PAGE_FILE = "claims.html"
_FIGURES_FOLDER = "figures"
_STUDIES_FOLDER = "studies"
_FONTS_FOLDER = "fonts"  # in the data folder


@dataclass(frozen=True)
class Reproduction:
    """A `Reproduction` holds the findings on some papers' claims, and each paper's tables and figures by its name."""

    papers: list[Paper]
    findings: list[Finding]
    redrawn: dict[str, Redrawn]

    def advice(self) -> list[str]:
        """Return a paragraph on how to get each data set that a claim needed."""
        missing = {each.name: each for finding in self.findings for each in finding.missing}
        return [f"{name} was not found. {each.instructions}" for name, each in missing.items()]


def run(options: Namespace) -> int:
    """Run the command, and return its exit status, which is 0 whatever the verdicts are."""
    output = user_path(options.output)
    data = None if options.data is None else user_path(options.data)
    reproduction = reproduce(options.papers, data, output, options.device, options.figures)

    print(text_table(reproduction.findings))
    for paragraph in reproduction.advice():
        log.info("\n%s", paragraph)

    log.info("")
    for title, name in (("claims", _TABLE_FILE), ("page", _PAGE_FILE), ("figures", _FIGURES_FOLDER)):
        log.info("%-8s %s", title, output / name)
    return 0


def reproduce(
    names: Sequence[str],
    data: Path | None,
    output: Path,
    device: str,
    file_format: FigureFormat = "png",
    fonts: Path | None = None,
) -> Reproduction:
    """Check the claims of the papers of these `names`, or of all, and write the results in `output`.

    Test fonts are sought under `fonts`, which defaults to that folder in `data`, and then among the installed ones.
    """
    if "${" in str(output):  # Hydra would take it for an interpolation, however it is quoted, and write elsewhere
        raise CharrecError(f"{output}: the folder's name cannot contain ${{")

    catalog = load_catalog()
    papers = catalog.select(names)
    found = _find_data(catalog, papers, data, fonts)

    figures = [output / _FIGURES_FOLDER / name for paper in papers for name in figure_files(paper, file_format)]
    check_writable(output)
    check_replaceable([output / _TABLE_FILE, output / _PAGE_FILE, *figures])
    runner = StudyRunner(output / _STUDIES_FOLDER, str(resolve_device(device)), catalog, found)

    reproduction = Reproduction(papers, [], {})
    for paper in papers:
        results = {name: runner.run(f"{paper.name}-{name}", study) for name, study in paper.studies.items()}
        with torch.no_grad():
            reproduction.findings.extend(check_claims(paper, results, catalog, found))
            reproduction.redrawn[paper.name] = redraw(paper, results, file_format)

    _write_files(reproduction, output)
    return reproduction


def _find_data(catalog: Catalog, papers: Sequence[Paper], data: Path | None, fonts: Path | None) -> FoundData:
    """Return the files of those data sets of the `papers` that are there."""
    if data is not None and not data.is_dir():
        raise CharrecError(f"{data}: no such folder of data")
    names = dict.fromkeys(name for paper in papers for study in paper.studies.values() for name in study.data)
    data_sets = [catalog.data[name] for name in names]

    font_files = []
    if any(each.test_fonts for each in data_sets):
        fonts = fonts or (data and data / _FONTS_FOLDER)
        font_files = [*(sorted(fonts.rglob("*")) if fonts else ()), *installed_font_files()]

    found = {each.name: files for each in data_sets if (files := each.find(data, font_files))}
    if data is not None and (missing := [each.name for each in data_sets if each.files and each.name not in found]):
        log.warning("%s lacks %s, so synthetic data stands in", data, ", ".join(missing))
    return found


def _write_files(reproduction: Reproduction, output: Path) -> None:
    rows = [finding.csv_row() for finding in reproduction.findings]
    write_atomically(output / _TABLE_FILE, format_csv([CSV_HEADINGS, *rows]))

    page = claims_page(reproduction.papers, reproduction.findings, reproduction.redrawn, reproduction.advice())
    write_atomically(output / _PAGE_FILE, page)

    for redrawn in reproduction.redrawn.values():
        for name, content in redrawn.figures.items():
            write_atomically(output / _FIGURES_FOLDER / name, content)
