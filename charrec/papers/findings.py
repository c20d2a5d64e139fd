"""This module sets our measurement beside each claim of a paper, and formats the table of them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from statistics import mean, stdev

from charrec.papers import measures
from charrec.papers.catalog import Catalog, Claim, DataSet, Paper, Verdict
from charrec.papers.jobs import Results

HEADINGS = ("paper", "claim", "published", "measured", "data", "verdict")
CSV_HEADINGS = (
    *("paper", "claim", "published", "measured", "verdict", "unit", "std", "min", "max", "seeds", "data", "source"),
    *("holds_from", "holds_to", "holds_in_part_from", "holds_in_part_to", "how_to_get_data"),
)


@dataclass(frozen=True)
class Finding:
    """A `Finding` is a claim with our value for each seed. There are none if data that it needs is `missing`."""

    paper: str
    claim: Claim
    values: list[float]
    data: str
    missing: list[DataSet]

    @property
    def verdict(self) -> Verdict:
        """Return whether the claim holds."""
        return "needs data" if self.missing else self.claim.verdict(mean(self.values))

    def cells(self) -> list[str]:
        """Return the text under each of `HEADINGS`."""
        published, unit = self.claim.published, self.claim.unit
        suffix = f" {unit}" if unit.isalpha() else unit
        if not isinstance(published, str):
            published = f"{published:g}{suffix}"

        measured = format_spread(self.values, suffix) if self.values else "-"
        return [self.paper, self.claim.claim, published, measured, self.data, self.verdict]

    def csv_row(self) -> list[object]:
        """Return the value under each of `CSV_HEADINGS`, or None where there is none."""
        claim, values = self.claim, self.values
        row: dict[str, object] = {
            "paper": self.paper,
            "claim": claim.claim,
            "published": claim.published,
            "verdict": self.verdict,
            "unit": claim.unit,
            "seeds": len(values),
            "data": self.data,
            "source": claim.source,
            "how_to_get_data": " ".join(each.instructions for each in self.missing),
        }
        row["holds_from"], row["holds_to"] = claim.holds
        row["holds_in_part_from"], row["holds_in_part_to"] = claim.holds_in_part
        if values:
            row |= {"measured": mean(values), "min": min(values), "max": max(values)}
        if len(values) > 1:
            row["std"] = stdev(values)
        return [row.get(heading) for heading in CSV_HEADINGS]


def check_claims(paper: Paper, results: Results, catalog: Catalog, found: Collection[str]) -> list[Finding]:
    """Measure each claim of `paper` on the `results` of its studies. `found` names the data sets that they had."""
    findings = []
    for claim in paper.claims:
        missing = [catalog.data[name] for name in claim.needs if name not in found]
        if missing:
            findings.append(Finding(paper.name, claim, [], ", ".join(each.name for each in missing), missing))
        else:
            study = results[claim.study]
            values = getattr(measures, claim.measure)(study, **claim.arguments)
            findings.append(Finding(paper.name, claim, values, study.data, []))
    return findings


def format_spread(values: Sequence[float], suffix: str = "") -> str:
    """Return the mean of `values` and their standard deviation, followed by `suffix`."""
    spread = f" ± {stdev(values):.2f}" if len(values) > 1 else ""
    return f"{mean(values):z.2f}{spread}{suffix}"


def text_table(findings: Sequence[Finding]) -> str:
    """Return the findings as a table for the terminal."""
    rows = [HEADINGS, *(finding.cells() for finding in findings)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
