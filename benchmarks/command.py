"""This module defines the flags that the benchmark commands share, and writes their results into the manual."""

from argparse import ArgumentParser, Namespace
from collections.abc import Collection, Mapping
from pathlib import Path

from benchmarks.pages import DOCS, update_page
from charrec.core.writing import write_atomically


class Command(ArgumentParser):
    """A `Command` parses the flags of `python -m benchmarks.NAME`, whose results belong in `page` of the manual."""

    def __init__(self, name: str, description: str | None, page: str) -> None:
        super().__init__(f"python -m benchmarks.{name}", description=description)
        self.page = page

    def add_data_folder(self) -> None:
        """Add the positional argument that names the data folder."""
        self.add_argument("data", type=Path, help="the data folder, laid out as docs/results.md says")

    def add_device(self, explanation: str | None = None) -> None:
        """Add `--device`, with `explanation` as its help."""
        self.add_argument("--device", default="cpu", help=explanation)

    def add_fonts(self) -> None:
        """Add `--fonts`, the folder under which the test fonts are found."""
        self.add_argument("--fonts", type=Path, default=Path("/usr/share/fonts"))

    def add_only(self, kind: str, names: Collection[str]) -> None:
        """Add `--only`, which selects some of `names`. `kind` is its placeholder in the help."""
        self.add_argument("--only", nargs="+", choices=names, default=list(names), metavar=kind, help=" ".join(names))

    def add_output(self, name: str) -> None:
        """Add `--output`, which defaults to the folder `name` in outputs/."""
        self.add_argument("--output", type=Path, default=Path("outputs", name), help="finished runs here are reused")

    def parse(self) -> Namespace:
        """Add `--update-docs`, parse the command line, and return the options."""
        self.add_argument("--update-docs", action="store_true", help=f"also rewrite the results in docs/{self.page}")
        self.options = self.parse_args()
        return self.options

    def publish(self, sections: Mapping[str, str], pictures: Mapping[str, bytes] | None = None) -> None:
        """With `--update-docs`, write `sections` into the page, and `pictures` to docs/pictures by file name."""
        if not self.options.update_docs:
            return

        update_page(self.page, sections)
        for name, content in (pictures or {}).items():
            write_atomically(DOCS / "pictures" / name, content, force=True)
