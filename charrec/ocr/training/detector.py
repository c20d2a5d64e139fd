"""This module trains a new text detector on synthetic pages."""

from functools import partial
from random import Random

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from charrec.errors import error_prefix
from charrec.imaging.arrays import Grey
from charrec.models.text_detector import CELL_SIZE, HORIZONTAL, MAP_COUNT, VERTICAL, TextDetector
from charrec.nn.hardware import upload
from charrec.ocr.synthetic.pages import PATCH_SIDE, PageGenerator
from charrec.ocr.training.generated_data import GeneratedSet, GeneratedSetStage
from charrec.ocr.training.line_generators import page_line_generator, read_sample_fonts
from charrec.ocr.training.settings import DetectorSettings

PageSample = tuple[Grey, NDArray[np.float16]]  # a square part of a page, and the detector's target maps for it


class GeneratedPages(GeneratedSet[PageSample]):
    """`GeneratedPages` are the detector's training set: square parts of synthetic pages, with their target maps."""

    def __init__(self, page_source: PageGenerator, device: torch.device, batch_size: int) -> None:
        super().__init__(partial(_generate_page, page_source), device, batch_size)

    def batch(self, rows: Tensor) -> tuple[Tensor, Tensor]:
        """Return the grey levels `[B, H, W]` of prefetched pages, and their target maps `[B, maps, h, w]`."""
        samples = self.prefetched(rows)
        pictures = np.array([picture for picture, _ in samples], np.uint8).reshape(-1, PATCH_SIDE, PATCH_SIDE)
        targets = np.array([maps for _, maps in samples], np.float16).reshape(
            -1, MAP_COUNT, PATCH_SIDE // CELL_SIZE, PATCH_SIDE // CELL_SIZE
        )
        return self._to_device(pictures), self._to_device(targets)

    def _to_device(self, values: np.ndarray) -> Tensor:
        return upload(torch.from_numpy(values), self.device).float()


def _generate_page(page_source: PageGenerator, seed: int) -> PageSample:
    picture, targets = page_source.patch(Random(seed))
    return picture, targets.astype(np.float16)


class DetectorStage(GeneratedSetStage):
    """A `DetectorStage` trains a text detector on `GeneratedPages`."""

    name = "finder"
    model: TextDetector

    def count_correct(self, scores: Tensor, targets: Tensor) -> Tensor:
        """Return the sum, over the pages, of the intersection over union of the detected and the true centre lines."""
        is_detected = scores.detach()[:, HORIZONTAL : VERTICAL + 1] > 0
        is_true = targets[:, HORIZONTAL : VERTICAL + 1] > 0.5
        intersection = (is_detected & is_true).flatten(1).sum(1)
        union = (is_detected | is_true).flatten(1).sum(1)
        return ((intersection + 1) / (union + 1)).sum()  # a blank page that is left blank counts as right


def plan_detector_training(settings: DetectorSettings, device: torch.device) -> tuple[DetectorStage, GeneratedPages]:
    """Make a new text detector on `device`. Return the stage that trains it, whose `model` it is, and its data."""
    detector = TextDetector(width=settings.width, **settings.network_settings()).to(device).eval()
    with error_prefix("finder.glyphs"):
        sample_fonts = read_sample_fonts(settings.glyphs)
    page_source = PageGenerator(page_line_generator(settings.extra_fonts), sample_fonts)
    return DetectorStage(detector), GeneratedPages(page_source, device, settings.batch_size)
