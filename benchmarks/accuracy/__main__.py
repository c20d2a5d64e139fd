"""Train every preset and the baselines on the data sets, and write the tables of docs/results.md."""

import os
from collections.abc import Callable

from benchmarks.accuracy import (
    fields,
    handwriting,
    methods,
    printed,
    real_pages,
    real_pictures,
    shipped_handwriting,
    synthetic_pages,
    synthetic_pictures,
    synthetic_text,
    text,
    variants,
)
from benchmarks.bench import Bench
from benchmarks.command import Command
from benchmarks.machine import machine_description
from benchmarks.pages import join_sections
from charrec.commands.process import run_command
from charrec.core.writing import write_atomically

_TABLES = (
    *(real_pictures.photos, real_pictures.sheets, synthetic_pictures.hard_pictures, synthetic_pictures.non_characters),
    *(text.lines, text.line_confidence, fields.fields, real_pages.pages, text.books, text.corrected),
    *(synthetic_text.kinds, synthetic_text.screenshots, synthetic_pages.page_kinds),
    *(printed.chinese, printed.korean, printed.more_fonts),
    *(methods.mnist, methods.hwdb, methods.hwdb_costs, handwriting.rare_classes),
    *(shipped_handwriting.handwriting_model, shipped_handwriting.handwriting_pens),
    shipped_handwriting.handwriting_non_characters,
    *(variants.noise, variants.moments, variants.genetic, variants.art, variants.nist),
)
SECTIONS: dict[str, Callable[[Bench], str]] = {each.__name__: each for each in _TABLES}


def main() -> int:
    """Make the selected tables, and print and save each as soon as it is done."""
    command = Command("accuracy", __doc__, "results.md")
    command.add_data_folder()
    command.add_device()
    command.add_fonts()
    command.add_only("TABLE", SECTIONS)
    command.add_output("accuracy")
    options = command.parse()

    bench = Bench.from_options(options)
    sections = {"machine": f"Measured on {machine_description(options.device, os.cpu_count() or 1)}."}
    for name in options.only:
        sections[name] = SECTIONS[name](bench)
        print(join_sections({name: sections[name]}), end="", flush=True)
        write_atomically(bench.output / "results.md", join_sections(sections), force=True)
        command.publish(sections)
    return 0


if __name__ == "__main__":
    raise SystemExit(run_command(main))
