"""Lines as the line network learns from them: rows of one width, made afresh for every step."""

from collections.abc import Callable
from random import Random

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from charrec.models.line_recognizer import CROP_HEIGHT, PADDING, SPACE, LineRecognizer
from charrec.nn.hardware import upload
from charrec.ocr.recognition.crops import normalize_contrast
from charrec.ocr.synthetic.lines import LineSample
from charrec.reading.learning.endless import EndlessSet

ROW = 384  # columns
_FULL_INK = 127  # as they are kept, in a byte
_LEAST_ROOM = 56  # columns: no further line is begun in less
_GAPS = (16, 48)  # columns between two lines of a row

Row = tuple[NDArray[np.int8], NDArray[np.float32]]  # its levels, and each character's class and box
LineSource = Callable[[int, Random], LineSample]  # given the most columns that it may take


class LineRows(EndlessSet[Row]):
    """Endless rows of lines from `source`."""

    def __init__(self, source: LineSource, network: LineRecognizer, device: torch.device, width: int = ROW) -> None:
        super().__init__(device, network.batch_size)
        self.source, self.class_of, self.width = source, network.class_of, width

    def batch(self, rows: Tensor) -> tuple[Tensor, Tensor]:
        """Of rows that were expected: levels `[B, HEIGHT, width]`, and targets as `LineNetwork.errors` takes them."""
        made = self.expected(rows)
        levels = np.zeros((len(made), CROP_HEIGHT, self.width), np.float32)
        targets = np.full((len(made), max([1, *(len(wanted) for _, wanted in made)]), 5), PADDING, np.float32)
        for place, (row, wanted) in enumerate(made):
            levels[place], targets[place, : len(wanted)] = row / np.float32(_FULL_INK), wanted
        return upload(torch.from_numpy(levels), self.device), upload(torch.from_numpy(targets), self.device)

    def make(self, seed: int) -> Row:
        """Short lines share a row, as if with a space between them."""
        random, row = Random(seed), np.zeros((CROP_HEIGHT, self.width), np.int8)
        targets, start = list[tuple[float, ...]](), random.randint(0, 8)
        while self.width - start >= _LEAST_ROOM:
            grey, characters, boxes = self.source(self.width - start, random)
            row[:, start : start + grey.shape[1]] = np.rint(
                _FULL_INK * normalize_contrast(255 - grey.astype(np.float32))
            )

            if targets and characters:
                targets.append((SPACE, *[np.nan] * 4))
            moved = (boxes + np.array([start, 0, start, 0])).tolist()
            targets += [(self.class_of(each), *box) for each, box in zip(characters, moved, strict=True)]
            start += grey.shape[1] + random.randint(*_GAPS)
        return row, np.array(targets, np.float32).reshape(-1, 5)
