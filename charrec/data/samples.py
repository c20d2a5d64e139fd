"""A labelled data set in memory."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, Self

import torch
from torch import Tensor

from charrec.errors import CharrecError, abridge
from charrec.imaging.binarize.candidates import CandidateCanvas
from charrec.imaging.binarize.clean import Original

log = logging.getLogger(__name__)

FILES = "files"  # the group of samples that come from no font
_MOVED_AT_ONCE = 4096  # pictures

Part = Literal["train", "test"]  # of a data set that comes with both


@dataclass(frozen=True)
class Samples:
    """`inputs` are ink canvases, uint8 `[N, 64, 64]`, or ready-made features, float32 `[N, D]`."""

    inputs: Tensor
    labels: list[str]
    groups: list[str] | None = None  # each sample's font, for figures by font
    synthetic: bool = False
    unreadable: list[str] = field(default_factory=list)  # a message for each file that was left out
    headings: list[str] | None = None  # of a table's features
    originals: list[Original | None] | None = None  # of the pictures whose ink may yet be read in another way
    names: list[str] | None = None  # each sample's file, or its place in one
    readings: list[tuple[CandidateCanvas, ...]] | None = None  # of each sample, until the set is settled

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def columns(self) -> int | None:
        """The width of a table of features; None for pictures."""
        return self.inputs.shape[1] if self.inputs.ndim == 2 else None

    def targets(self, classes: Sequence[str]) -> Tensor:
        """Each label's place in `classes`, or -1: `[N]`."""
        numbers = {label: number for number, label in enumerate(classes)}
        return torch.tensor([numbers.get(label, -1) for label in self.labels], dtype=torch.long)

    def select(self, rows: Sequence[int]) -> "Samples":
        rows = list(rows)
        return self._with_rows(rows, self.inputs[rows])

    def shrunk_to(self, rows: list[int]) -> "Samples":
        """As `select`, for ascending `rows`, but in the memory of these samples' inputs, which it uses up.

        A million pictures take 4 GB, and there may be no room for them twice.
        """
        if self.columns is not None:  # a table may be the caller's own tensor
            return self.select(rows)
        for start in range(0, len(rows), _MOVED_AT_ONCE):
            moved = self.inputs[rows[start : start + _MOVED_AT_ONCE]]
            self.inputs[start : start + len(moved)] = moved
        return self._with_rows(rows, self.inputs[: len(rows)])

    def _with_rows(self, rows: list[int], inputs: Tensor) -> "Samples":
        def chosen(values: list | None) -> list | None:
            return values and [values[row] for row in rows]

        groups = chosen(self.groups)
        return replace(
            self,
            inputs=inputs,
            labels=[self.labels[row] for row in rows],
            groups=groups,
            synthetic=self.synthetic and set(groups or ()) != {FILES},
            originals=chosen(self.originals),
            names=chosen(self.names),
            readings=chosen(self.readings),
        )

    def name(self, row: int) -> str:
        """Where a sample came from: its file, or else its font."""
        return self.names[row] if self.names else self.groups[row] if self.groups else ""

    def pictured_labels(self) -> list[str]:
        """Those with a sample that came from no font."""
        groups = self.groups or [FILES] * len(self)
        return list(dict.fromkeys(label for label, group in zip(self.labels, groups, strict=True) if group == FILES))

    def aligned(self, headings: list[str] | None) -> Self:
        """A table that has these `headings` in another order, with its columns put in this one."""
        mine, theirs = self.headings or [], headings or []
        if mine == theirs or len(mine) != len(theirs):
            return self
        if sorted(set(mine)) != sorted(theirs):
            log.warning("the headings differ (%s; %s): columns are matched by position", abridge(mine), abridge(theirs))
            return self
        return replace(self, inputs=self.inputs[:, [mine.index(heading) for heading in theirs]], headings=theirs)

    def first_per_class(self, count: int) -> "Samples":
        seen: Counter[str] = Counter()
        rows = []
        for row, label in enumerate(self.labels):
            seen[label] += 1
            if seen[label] <= count:
                rows.append(row)
        return self.select(rows)

    def split(self, share: float, seed: int, at_least: int = 0) -> tuple["Samples", "Samples"]:
        """The rest, and a random `share` of each class (but `at_least` so many). No class gives up its last.

        The rest are `shrunk_to`, here and in `fold`, so these samples' inputs are used up.
        """
        quota = {
            label: min(max(round(share * count), at_least), count - 1) for label, count in Counter(self.labels).items()
        }
        held = set()
        for row in self._shuffled(seed):
            if quota[self.labels[row]]:
                quota[self.labels[row]] -= 1
                held.add(row)
        return self._parted(held)

    def fold(self, number: int, folds: int, seed: int) -> tuple["Samples", "Samples"]:
        """The rest, and one of `folds` parts among which each class is dealt evenly. A class's only sample stays."""
        counts = Counter(self.labels)
        rows = [row for row in self._shuffled(seed) if counts[self.labels[row]] > 1]
        by_class = sorted(rows, key=self.labels.__getitem__)
        return self._parted(set(by_class[number::folds]))

    def _shuffled(self, seed: int) -> list[int]:
        return torch.randperm(len(self), generator=torch.Generator().manual_seed(seed)).tolist()

    def _parted(self, held: set[int]) -> tuple["Samples", "Samples"]:
        held_out = self.select(sorted(held))
        return self.shrunk_to([row for row in range(len(self)) if row not in held]) if held else self, held_out


def concatenate(parts: Sequence[Samples]) -> Samples:
    if len(parts) == 1:
        return parts[0]
    if len({part.columns for part in parts}) > 1:
        raise CharrecError("pictures and tables of features, or tables of different widths, cannot be mixed")
    groups = [group for part in parts for group in part.groups or [FILES] * len(part)]
    originals = [each for part in parts for each in part.originals or [None] * len(part)]
    readings = [each for part in parts for each in part.readings or [()] * len(part)]
    return Samples(
        torch.cat([part.aligned(parts[0].headings).inputs for part in parts]),
        [label for part in parts for label in part.labels],
        groups if any(part.groups for part in parts) else None,
        any(part.synthetic for part in parts),
        [message for part in parts for message in part.unreadable],
        parts[0].headings,
        originals if any(originals) else None,
        [part.name(row) for part in parts for row in range(len(part))] if any(part.names for part in parts) else None,
        readings if any(readings) else None,
    )
