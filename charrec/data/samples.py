"""This module defines `Samples`, a labelled data set in memory."""

import json
import logging
import zlib
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, Self

import torch
from torch import Tensor

from charrec.core.seeding import seeded
from charrec.errors import CharrecError, abridge
from charrec.imaging.binarize.candidates import CandidateCanvas
from charrec.imaging.binarize.clean import Original

log = logging.getLogger(__name__)

FILES_GROUP = "files"  # the group of samples that come from no font
_MOVE_CHUNK_SIZE = 4096  # pictures that are copied at a time when rows are selected in place

Part = Literal["train", "test"]  # of a data set that comes with both


@dataclass(frozen=True)
class Samples:
    """A `Samples` holds inputs, their labels and where each came from.

    `inputs` are ink canvases, uint8 `[N, 64, 64]`, or a table of ready-made features, float32 `[N, D]`.
    """

    inputs: Tensor
    labels: list[str]
    groups: list[str] | None = None  # each sample's font, for metrics by font
    synthetic: bool = False
    unreadable: list[str] = field(default_factory=list)  # a message for each file that was left out
    headings: list[str] | None = None  # of a table's features
    originals: list[Original | None] | None = None  # of the pictures that may yet be binarised in another way
    names: list[str] | None = None  # each sample's file, or its position in one
    binarizations: list[tuple[CandidateCanvas, ...]] | None = None  # each sample's candidates, until one is selected
    checksum: int = 0  # of the whole data as it was read, which a selection from it keeps
    writers: list[str] | None = None  # each sample's writer or font file, by which whole ones are held out

    def __len__(self) -> int:
        return len(self.labels)

    def with_checksum(self) -> Self:
        """Return these samples with a CRC of their labels and their pixels or rows as `checksum`."""
        checksum = zlib.crc32(json.dumps(self.labels).encode())
        checksum = zlib.crc32(self.inputs.contiguous().numpy().ravel().data, checksum)
        for original in self.originals or ():
            if original and not original.is_clean:  # its canvas may still be blank
                checksum = zlib.crc32(original.grey.tobytes(), checksum)
        return replace(self, checksum=checksum)

    @property
    def columns(self) -> int | None:
        """Return the width of a table of features, or None for pictures."""
        return self.inputs.shape[1] if self.inputs.ndim == 2 else None

    def targets(self, classes: Sequence[str]) -> Tensor:
        """Return each label's index in `classes`, or -1 if it is not there, as `[N]`."""
        indices = {label: index for index, label in enumerate(classes)}
        return torch.tensor([indices.get(label, -1) for label in self.labels], dtype=torch.long)

    def name(self, row: int) -> str:
        """Return where a sample came from: its file, or else its font, or else the empty string."""
        if self.names:
            return self.names[row]
        return self.groups[row] if self.groups else ""

    def rows_from_files(self) -> list[int]:
        """Return the rows of the samples that came from no font."""
        return [row for row, group in enumerate(self.groups or [FILES_GROUP] * len(self)) if group == FILES_GROUP]

    def labels_from_files(self) -> list[str]:
        """Return the distinct labels that have a sample which came from no font."""
        return list(dict.fromkeys(self.labels[row] for row in self.rows_from_files()))

    def select(self, rows: Sequence[int]) -> "Samples":
        """Return a copy of the samples at `rows`, in that order."""
        rows = list(rows)
        return self._with_rows(rows, self.inputs[rows])

    def select_in_place(self, rows: list[int]) -> "Samples":
        """Return the samples at the ascending `rows`, moved within `self.inputs`, which must not be used afterwards.

        A million pictures take 4 GB, and there may be no room for them twice.
        """
        if self.columns is not None:  # a table may be the caller's own tensor
            return self.select(rows)

        for start in range(0, len(rows), _MOVE_CHUNK_SIZE):
            chunk = self.inputs[rows[start : start + _MOVE_CHUNK_SIZE]]
            self.inputs[start : start + len(chunk)] = chunk
        return self._with_rows(rows, self.inputs[: len(rows)])

    def first_per_class(self, count: int) -> "Samples":
        """Return the first `count` samples of each class."""
        return self._take_per_class(count, range(len(self)))

    def random_per_class(self, count: int, seed: int) -> "Samples":
        """Return `count` random samples of each class. They include those of a smaller `count` with the same `seed`."""
        with seeded(seed, "per class"):
            return self._take_per_class(count, torch.randperm(len(self)).tolist())

    def align_columns(self, headings: list[str] | None) -> Self:
        """Return the table with its columns in the order of `headings`, if it has the same ones in another order."""
        current = self.headings or []
        wanted = headings or []
        if current == wanted or len(current) != len(wanted):
            return self

        if sorted(set(current)) != sorted(wanted):
            log.warning(
                "the headings differ (%s; %s): columns are matched by position", abridge(current), abridge(wanted)
            )
            return self

        order = [current.index(heading) for heading in wanted]
        return replace(self, inputs=self.inputs[:, order], headings=wanted)

    def split(self, fraction: float, seed: int, min_per_class: int = 0) -> tuple["Samples", "Samples"]:
        """Hold out a random `fraction` of each class, and return the remaining samples and the held-out ones.

        Each class gives `min_per_class` or more, but never its last sample. The remaining samples are selected in
        place, so `self.inputs` must not be used afterwards.
        """
        quotas = {
            label: min(max(round(fraction * count), min_per_class), count - 1)
            for label, count in Counter(self.labels).items()
        }

        held_out_rows = set()
        for row in self._shuffled_rows(seed):
            if quotas[self.labels[row]]:
                quotas[self.labels[row]] -= 1
                held_out_rows.add(row)
        return self.partition(held_out_rows)

    def fold(self, number: int, folds: int, seed: int) -> tuple["Samples", "Samples"]:
        """Hold out one of `folds` stratified folds, and return the remaining samples and the held-out ones.

        A class's only sample is never held out. As after `split`, `self.inputs` must not be used afterwards.
        """
        counts = Counter(self.labels)
        rows = [row for row in self._shuffled_rows(seed) if counts[self.labels[row]] > 1]
        rows_by_class = sorted(rows, key=self.labels.__getitem__)
        return self.partition(set(rows_by_class[number::folds]))

    def partition(self, held_out_rows: set[int]) -> tuple["Samples", "Samples"]:
        """Return the remaining samples and those at `held_out_rows`. `self.inputs` must not be used afterwards."""
        held_out = self.select(sorted(held_out_rows))  # first, since the others are moved over these rows
        if not held_out_rows:
            return self, held_out
        return self.select_in_place([row for row in range(len(self)) if row not in held_out_rows]), held_out

    def _shuffled_rows(self, seed: int) -> list[int]:
        return torch.randperm(len(self), generator=torch.Generator().manual_seed(seed)).tolist()

    def _take_per_class(self, count: int, order: Iterable[int]) -> "Samples":
        """Return the `count` samples of each class whose rows come first in `order`. They keep their own order."""
        seen: Counter[str] = Counter()
        rows = []
        for row in order:
            seen[self.labels[row]] += 1
            if seen[self.labels[row]] <= count:
                rows.append(row)
        return self.select(sorted(rows))

    def _with_rows(self, rows: list[int], inputs: Tensor) -> "Samples":
        """Return samples with these `inputs`, and with the entries at `rows` of every other per-sample field."""

        def take_rows(values: list | None) -> list | None:
            return values and [values[row] for row in rows]

        groups = take_rows(self.groups)
        return replace(
            self,
            inputs=inputs,
            labels=[self.labels[row] for row in rows],
            groups=groups,
            synthetic=self.synthetic and set(groups or ()) != {FILES_GROUP},
            originals=take_rows(self.originals),
            names=take_rows(self.names),
            binarizations=take_rows(self.binarizations),
            writers=take_rows(self.writers),
        )


def concatenate(parts: Sequence[Samples]) -> Samples:
    """Join `parts` into one data set. The columns of tables are put in the order of the first."""
    if len(parts) == 1:
        return parts[0]
    if len({part.columns for part in parts}) > 1:
        raise CharrecError("pictures and tables of features, or tables of different widths, cannot be mixed")

    groups = [group for part in parts for group in part.groups or [FILES_GROUP] * len(part)]
    originals = [each for part in parts for each in part.originals or [None] * len(part)]
    binarizations = [each for part in parts for each in part.binarizations or [()] * len(part)]
    has_names = any(part.names for part in parts)
    writers = [writer for part in parts for writer in part.writers or ()]
    return Samples(
        inputs=torch.cat([part.align_columns(parts[0].headings).inputs for part in parts]),
        labels=[label for part in parts for label in part.labels],
        groups=groups if any(part.groups for part in parts) else None,
        synthetic=any(part.synthetic for part in parts),
        unreadable=[message for part in parts for message in part.unreadable],
        headings=parts[0].headings,
        originals=originals if any(originals) else None,
        names=[part.name(row) for part in parts for row in range(len(part))] if has_names else None,
        binarizations=binarizations if any(binarizations) else None,
        writers=writers if writers and len(writers) == sum(map(len, parts)) else None,
    )
