"""This module holds out whole writers, so that a model is scored on hands or fonts that it has not seen.

A writer is never held out if that would leave a class with no sample to train on.
"""

import logging
from collections import Counter, defaultdict
from collections.abc import Collection

import torch

from charrec.core.seeding import seeded
from charrec.data.samples import Samples
from charrec.errors import CharrecError, abridge

log = logging.getLogger(__name__)

_LISTED_WRITERS = 5  # in a message


def hold_out_writers(samples: Samples, fraction: float, seed: int) -> tuple[Samples, Samples]:
    """Hold out a random `fraction` of the writers, at least one and never all, and return the rest and those.

    `samples.inputs` must not be used afterwards.
    """
    labels_by_writer = _shuffled_writers(samples, seed, at_least=2)
    count = min(max(round(fraction * len(labels_by_writer)), 1), len(labels_by_writer) - 1)

    (writers,) = _deal(labels_by_writer, parts=1, limit=count)
    return _partition(samples, writers)


def hold_out_writer_fold(samples: Samples, number: int, folds: int, seed: int) -> tuple[Samples, Samples]:
    """Hold out one of `folds` parts of the writers, and return the remaining samples and the held-out ones.

    `samples.inputs` must not be used afterwards.
    """
    labels_by_writer = _shuffled_writers(samples, seed, at_least=folds)
    return _partition(samples, _deal(labels_by_writer, folds, limit=len(labels_by_writer))[number])


def distinct_writers(samples: Samples) -> list[str]:
    """Return the names of the samples' writers, in order of first appearance."""
    return list(dict.fromkeys(samples.writers or ()))


def describe_writers(samples: Samples) -> str:
    """Return the number and the first few names of the samples' writers, for a message."""
    writers = distinct_writers(samples)
    noun = "font" if samples.synthetic and not samples.labels_from_files() else "writer"
    return f"{len(writers):,} {noun}{'s' * (len(writers) != 1)} ({abridge(writers, _LISTED_WRITERS, ', ')})"


def select_writers(samples: Samples, writers: Collection[str]) -> Samples:
    """Return a copy of the samples by these `writers`."""
    return samples.select(_rows_by(samples, writers))


def _shuffled_writers(samples: Samples, seed: int, at_least: int) -> dict[str, set[str]]:
    """Return each writer's labels, with the writers in a random order."""
    labels_by_writer = defaultdict(set)
    for writer, label in zip(samples.writers or (), samples.labels, strict=True):
        labels_by_writer[writer].add(label)
    if len(labels_by_writer) < at_least:
        verb = "is" if len(labels_by_writer) == 1 else "are"
        raise CharrecError(f"needs {at_least} writers or fonts, but there {verb} only {describe_writers(samples)} left")

    writers = sorted(labels_by_writer)
    with seeded(seed, "writers"):
        order = torch.randperm(len(writers)).tolist()
    return {writers[index]: labels_by_writer[writers[index]] for index in order}


def _deal(labels_by_writer: dict[str, set[str]], parts: int, limit: int) -> list[list[str]]:
    """Deal up to `limit` writers evenly into `parts`, so that no part has all the writers of any label."""
    writer_counts = Counter(label for labels in labels_by_writer.values() for label in labels)
    dealt: list[list[str]] = [[] for _ in range(parts)]
    dealt_counts: list[Counter[str]] = [Counter() for _ in range(parts)]
    kept_writers, kept_labels = [], set()

    for writer, labels in labels_by_writer.items():
        if sum(map(len, dealt)) == limit:
            break

        for part in sorted(range(parts), key=lambda part: len(dealt[part])):
            last_labels = {label for label in labels if dealt_counts[part][label] + 1 == writer_counts[label]}
            if not last_labels:
                dealt[part].append(writer)
                dealt_counts[part].update(labels)
                break
        else:
            kept_writers.append(writer)
            kept_labels |= last_labels

    if kept_writers:
        log.warning(
            "these writers are not held out, since the labels %s would have no training sample: %s",
            abridge(sorted(kept_labels)),
            abridge(kept_writers, _LISTED_WRITERS, ", "),
        )
    return dealt


def _partition(samples: Samples, writers: list[str]) -> tuple[Samples, Samples]:
    if not writers:
        raise CharrecError(
            "too few writers can be held out without leaving a label with no training sample; "
            "leave the rare labels out with data.only"
        )
    return samples.partition(set(_rows_by(samples, writers)))


def _rows_by(samples: Samples, writers: Collection[str]) -> list[int]:
    wanted = set(writers)
    return [row for row, writer in enumerate(samples.writers or ()) if writer in wanted]
