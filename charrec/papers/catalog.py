"""This module reads conf/claims.yaml: the papers, their studies and their claims, and the data sets that they take."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import yaml

from charrec.core.installed import CONF
from charrec.core.settings import from_settings
from charrec.errors import CharrecError, error_prefix

CLAIMS_FILE = CONF / "claims.yaml"

Verdict = Literal["holds", "holds in part", "does not hold", "needs data"]

_DECIMALS = 9  # a mean is rounded to these, so that the last bit of a float cannot put it outside a range


@dataclass(frozen=True)
class DataSet:
    """A `DataSet` is outside data that a study takes if it is found."""

    name: str
    how: str  # to get it
    files: dict[str, str] = field(default_factory=dict)  # by config key, its path in the data folder
    test_fonts: list[str] = field(default_factory=list)  # the names of their files
    synthetic: bool = False  # it only chooses the characters or the fonts to draw

    @property
    def instructions(self) -> str:
        """Return the sentences that say what to get, and where to put it."""
        if self.test_fonts:
            return f"Install {', '.join(self.test_fonts)}, or put them in fonts/ in the --data folder. {self.how}"
        return f"Put {' and '.join(self.files.values())} in the --data folder. {self.how}"

    def find(self, folder: Path | None, fonts: Sequence[Path]) -> dict[str, list[Path]] | None:
        """Return the files for each config key, from the data `folder` or among `fonts`, or None if any is missing."""
        if self.test_fonts:
            by_name = {font.name: font for font in reversed(fonts)}  # so that the first of a name wins
            found = [by_name[name] for name in self.test_fonts if name in by_name]
            return {"data.test": found} if len(found) == len(self.test_fonts) else None

        if folder is None or not all((folder / path).is_file() for path in self.files.values()):
            return None
        return {key: [folder / path] for key, path in self.files.items()}


@dataclass(frozen=True)
class Study:
    """A `Study` is a sweep: its overrides, and the names of the data sets that it takes."""

    overrides: list[str]
    data: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Claim:
    """A `Claim` is one result of a paper, with the way to measure it and the ranges that decide its verdict."""

    claim: str
    source: str  # where the paper makes it
    study: str
    measure: str
    published: float | str
    holds: tuple[float, float]
    holds_in_part: tuple[float, float]
    unit: str = ""
    arguments: dict[str, Any] = field(default_factory=dict)  # of the measure
    needs: list[str] = field(default_factory=list)

    def verdict(self, mean: float) -> Verdict:
        """Return the verdict on the `mean` of our measurements."""

        def lies_in(bounds: tuple[float, float]) -> bool:
            return bounds[0] <= round(mean, _DECIMALS) <= bounds[1]

        if lies_in(self.holds):
            return "holds"
        return "holds in part" if lies_in(self.holds_in_part) else "does not hold"


@dataclass(frozen=True)
class Paper:
    """A `Paper` holds one paper's studies by name, and its claims."""

    name: str
    title: str
    studies: dict[str, Study]
    claims: list[Claim]


@dataclass(frozen=True)
class Catalog:
    """A `Catalog` holds the data sets and the papers, each by name."""

    data: dict[str, DataSet]
    papers: dict[str, Paper]

    def select(self, names: Sequence[str]) -> list[Paper]:
        """Return the papers of these `names`, or all if there are none. A name may have - in place of _."""
        keys = [name.lower().replace("-", "_") for name in names] or list(self.papers)
        for name, key in zip(names, keys, strict=False):
            if key not in self.papers:
                raise CharrecError(f"{name!r} is not one of the papers: {', '.join(self.papers)}")
        return [self.papers[key] for key in dict.fromkeys(keys)]


def load_catalog() -> Catalog:
    """Read conf/claims.yaml."""
    with error_prefix(CLAIMS_FILE):
        content = yaml.safe_load(CLAIMS_FILE.read_text("utf-8"))
        data = {name: from_settings(DataSet, {"name": name, **each}, name) for name, each in content["data"].items()}
        return Catalog(data, {name: _parse_paper(name, each) for name, each in content["papers"].items()})


def _parse_paper(name: str, entry: Mapping[str, Any]) -> Paper:
    studies = {key: from_settings(Study, each, f"{name}.{key}") for key, each in entry["studies"].items()}
    claims = [from_settings(Claim, each, f"{name}.claims") for each in entry["claims"]]
    return Paper(name, entry["title"], studies, claims)
