"""Markdown tables, and putting them in the manual."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from charrec.core.writing import write_atomically

DOCS = Path(__file__).parents[1] / "docs"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (header, ["---"] * len(header), *rows))


def headed(sections: Mapping[str, str]) -> str:
    return "".join(f"## {name}\n\n{content}\n\n" for name, content in sections.items())


def update_page(page: str, sections: Mapping[str, str]) -> None:
    """Replace what lies between `<!-- NAME -->` and `<!-- end -->` for each section."""
    text = (DOCS / page).read_text("utf-8")
    for name, content in sections.items():
        found = re.search(rf"<!-- {name} -->\n(.*?)<!-- end -->", text, re.DOTALL)
        if found is None:
            raise SystemExit(f"docs/{page} has no place marked <!-- {name} -->")
        text = f"{text[: found.start(1)]}{content}\n{text[found.end(1) :]}"
    write_atomically(DOCS / page, text)
