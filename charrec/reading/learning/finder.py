"""Giving a model a finder of its own, which learns from synthetic pages."""

from random import Random

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from charrec.classifier import Classifier
from charrec.imaging.arrays import Grey
from charrec.models.text_detector import CELL_SIZE, HORIZONTAL, MAP_COUNT, VERTICAL, TextDetector
from charrec.nn.hardware import upload
from charrec.ocr.synthetic.pages import PATCH_SIDE, PageGenerator
from charrec.reading.learning.endless import EndlessLearning, EndlessSet
from charrec.reading.learning.presses import page_press
from charrec.reading.learning.settings import FinderSettings

Scene = tuple[Grey, NDArray[np.float16]]


class SceneSet(EndlessSet[Scene]):
    def __init__(self, scenes: PageGenerator, device: torch.device, batch_size: int) -> None:
        super().__init__(device, batch_size)
        self.scenes = scenes

    def make(self, seed: int) -> Scene:
        grey, targets = self.scenes.patch(Random(seed))
        return grey, targets.astype(np.float16)

    def batch(self, rows: Tensor) -> tuple[Tensor, Tensor]:
        """Of scenes that were expected: grey levels `[B, SIDE, SIDE]`, and targets as `Finder.errors` takes them."""
        made = self.expected(rows)
        greys = np.array([grey for grey, _ in made], np.uint8).reshape(-1, PATCH_SIDE, PATCH_SIDE)
        targets = np.array([maps for _, maps in made], np.float16).reshape(
            -1, MAP_COUNT, PATCH_SIDE // CELL_SIZE, PATCH_SIDE // CELL_SIZE
        )
        return upload(torch.from_numpy(greys), self.device).float(), upload(
            torch.from_numpy(targets), self.device
        ).float()


class FinderLearning(EndlessLearning):
    name = "finder"

    def right_answers(self, scores: Tensor, targets: Tensor) -> Tensor:
        """Each scene counts for the overlap of the middles that were found with the true ones."""
        found, true = scores.detach()[:, HORIZONTAL : VERTICAL + 1] > 0, targets[:, HORIZONTAL : VERTICAL + 1] > 0.5
        shared, either = (each.flatten(1).sum(1) for each in (found & true, found | true))
        return ((shared + 1) / (either + 1)).sum()


def plan_finder(classifier: Classifier, settings: FinderSettings) -> tuple[FinderLearning, SceneSet]:
    finder = TextDetector(width=settings.width, **settings.of_network())
    classifier.finder = finder.to(classifier.device).eval()
    scenes = PageGenerator(page_press(settings.extra_fonts))
    return FinderLearning(finder), SceneSet(scenes, classifier.device, settings.batch_size)
