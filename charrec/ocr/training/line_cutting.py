"""This module cuts corrected lines into samples of single characters, with the shipped line recogniser.

`charrec.data` lies below the line recogniser, so its callers pass `cut_lines` to it. Every training run does so,
which is why this module must be quick to import.
"""

import logging
from collections.abc import Sequence

import torch

from charrec.data.formats.lines import CorrectedLine
from charrec.data.samples import Samples
from charrec.imaging.canvas import Polarity

log = logging.getLogger(__name__)


def cut_lines(lines: Sequence[CorrectedLine], unreadable: list[str], ink: Polarity) -> Samples:
    """Return a sample of each character that the line recogniser can locate in `lines`.

    `unreadable` has a message for each line that could not be read. The result lists those messages, and one for each
    line that does not match its text.
    """
    # Data without corrected lines does not wait for these imports.
    from charrec.ocr.shipped import shipped_line_recognizer
    from charrec.ocr.training.alignment import align_lines, cut_characters

    matched, mismatched = align_lines(lines, shipped_line_recognizer(torch.device("cpu")), ink)
    log.info("cut %d of %d lines into their characters", len(matched), len(lines) + len(unreadable))
    return cut_characters(matched, unreadable + mismatched)
