"""Reading lines, many at a time: spot their characters, name those, and settle doubts."""

from collections.abc import Callable, Collection, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from charrec.classifier import Classifier
from charrec.core.torch_threads import map_inference
from charrec.layout.lines.bands import Band
from charrec.layout.lines.network import SOME_HANGUL, SOME_HANZI, TEXT_HEIGHT, LineNetwork
from charrec.layout.lines.spotting import Spots, spot_best
from charrec.layout.shipped import shipped_network
from charrec.reading.foreign import tally
from charrec.reading.lexicon import Lexicon
from charrec.reading.naming import Names, name
from charrec.reading.repertoire import Repertoire
from charrec.reading.screening import Read, contrast_of, is_text
from charrec.reading.spelling import spell

# In columns of crops, of which a line has about 600. A batch is one worker's, or all that an accelerator is given.
_BATCH_ON_CPU, _BATCH_ON_ACCELERATOR = 7_000, 120_000


class Unread(NamedTuple):
    ways: Callable[[], list[Band]]  # to see it
    columns: int  # that its crop will have, roughly
    size: tuple[int, int]  # of its whole picture


def network_of(classifier: Classifier) -> LineNetwork:
    return classifier.line_network or shipped_network(classifier.device)


class LineReader:
    def __init__(self, classifier: Classifier, only: Collection[str] | None, lexicon: Lexicon | None) -> None:
        self.classifier, self.only, self.lexicon = classifier, only, lexicon
        self.network = network_of(classifier)
        self.in_rows = Repertoire(classifier, self.network, only)

    @cached_property
    def in_columns(self) -> Repertoire:
        return Repertoire(self.classifier, self.network, self.only, vertical=True)

    def read(self, lines: Sequence[Unread]) -> list[Read | None]:
        """None for each that is no text."""
        device = self.classifier.device
        batches = _batches(lines, _BATCH_ON_CPU if device.type == "cpu" else _BATCH_ON_ACCELERATOR)
        return [each for batch in map_inference(self._read_batch, batches, device) for each in batch]

    def _read_batch(self, lines: Sequence[Unread]) -> list[Read | None]:
        spotted = spot_best(self.network, [line.ways() for line in lines])
        texts = {place: spots for place, spots in enumerate(spotted) if spots and is_text(spots)}

        results: list[Read | None] = [None] * len(lines)
        for vertical in (False, True):
            if chosen := {place: spots for place, spots in texts.items() if spots.crop.band.vertical == vertical}:
                named = name(list(chosen.values()), self.classifier, self.in_columns if vertical else self.in_rows)
                for (place, spots), names in zip(chosen.items(), named, strict=True):
                    results[place] = self._result(spots, names, lines[place].size)
        return results

    def _result(self, spots: Spots, names: Names, size: tuple[int, int]) -> Read:
        known, answers = self.in_rows.known, spots.chances.argmax(1)
        is_named = known[answers] & ((answers == SOME_HANZI) | (answers == SOME_HANGUL))
        legibility = spots.presence * np.where(is_named, names.fit * names.chances[:, 0], spots.chances.max(1))
        line = spell(spots, names, self.in_rows, self.lexicon, size)
        return Read(line, tally(spots, names.fit, known), legibility, contrast_of(spots.crop.band), _fill(spots))


def _fill(spots: Spots) -> float:
    return float(spots.boxes[:, 3].max() - spots.boxes[:, 1].min()) / TEXT_HEIGHT


def _batches(lines: Sequence[Unread], most: int) -> list[list[Unread]]:
    batches, columns = list[list[Unread]](), most
    for line in lines:
        if columns >= most:
            batches.append([])
            columns = 0
        batches[-1].append(line)
        columns += line.columns
    return batches
