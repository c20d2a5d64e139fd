"""This module formats Markdown tables, and writes them into the pages of the manual."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from charrec.core.writing import write_atomically

DOCS = Path(__file__).parents[1] / "docs"


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return `rows` as a Markdown table under `header`."""
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (header, ["---"] * len(header), *rows))


def join_sections(sections: Mapping[str, str]) -> str:
    """Return `sections` as one Markdown text, each under its name as a heading."""
    return "".join(f"## {name}\n\n{content}\n\n" for name, content in sections.items())


def marked_sections(page: str) -> list[str]:
    """Return the names of the sections for which `page` has a place."""
    return re.findall(r"<!-- (?!end )(\w+) -->", (DOCS / page).read_text("utf-8"))


def update_page(page: str, sections: Mapping[str, str]) -> None:
    """Replace what lies between `<!-- NAME -->` and `<!-- end -->` for each section."""
    text = (DOCS / page).read_text("utf-8")
    for name, content in sections.items():
        match = re.search(rf"<!-- {name} -->\n(.*?)<!-- end -->", text, re.DOTALL)
        if match is None:
            raise SystemExit(f"docs/{page} has no place marked <!-- {name} -->")
        text = f"{text[: match.start(1)]}{content}\n{text[match.end(1) :]}"
    write_atomically(DOCS / page, text, force=True)
