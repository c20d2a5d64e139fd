"""This module evaluates a trained classifier again under synthetic distortions: rotation, blur and pixel noise."""

from dataclasses import asdict, dataclass, fields, replace
from functools import partial
from typing import Annotated, Any

from charrec.core.seeding import seeded
from charrec.core.settings import Between, Share, check_argument
from charrec.features.normalize import Normalize
from charrec.imaging.canvas import CANVAS
from charrec.imaging.corruption import PixelNoise, blur_canvases, rotate_canvases
from charrec.inference.classifier import Classifier
from charrec.inference.evaluation import Evaluation, evaluate
from charrec.inference.restriction import Restriction
from charrec.nn.hardware import map_chunks

_CHUNK_SIZE = 256  # canvases that are turned or blurred together


@dataclass(frozen=True)
class Condition:
    """A `Condition` holds the exact amounts by which every test picture is distorted."""

    noise: Share = 0.0  # the probability that a pixel is flipped
    rotation: Annotated[float, Between(-360, 360)] = 0.0  # degrees anticlockwise
    blur: Annotated[float, Between(0, CANVAS)] = 0.0  # the Gaussian's standard deviation, in pixels of the canvas
    seed: Annotated[int, Between(0, 2**32 - 1)] = 0  # of the noise

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            check_argument(field.name, value, field.type)
            # The noise's random stream is named by the text of its numbers, which must not depend on their type.
            object.__setattr__(self, field.name, int(value) if field.name == "seed" else float(value))

    @property
    def distorts(self) -> bool:
        """Return whether any amount is other than zero."""
        return bool(self.noise or self.rotation or self.blur)


@dataclass(frozen=True, repr=False)
class DistortedEvaluation(Evaluation):
    """A `DistortedEvaluation` scores a model on synthetic distortions of the samples."""

    condition: Condition

    def metrics(self) -> dict[str, Any]:
        """Return the metrics for JSON, with the condition under which they were measured."""
        return super().metrics() | {"synthetic": True, "synthetic_distortion": asdict(self.condition)}


def evaluate_distorted(
    classifier: Classifier,
    plain: Evaluation,
    condition: Condition,
    min_confidence: float = 0.0,
    restriction: Restriction | None = None,
) -> Evaluation:
    """Evaluate the pictures of a `plain` evaluation again, in the binarisations that it selected, under `condition`.

    Each is turned and then blurred. The noise comes after the `normalize` step, or else before the first step.
    """
    if not condition.distorts:
        return plain

    canvases = plain.samples.inputs
    if condition.rotation:
        canvases = map_chunks(partial(rotate_canvases, degrees=condition.rotation), canvases, _CHUNK_SIZE)
    if condition.blur:
        canvases = map_chunks(partial(blur_canvases, sigma=condition.blur), canvases, _CHUNK_SIZE)

    if condition.noise:
        positions = (index + 1 for index, step in enumerate(classifier.steps) if isinstance(step, Normalize))
        classifier = classifier.with_step(next(positions, 0), PixelNoise(condition.noise, "flip"))

    with seeded(condition.seed, "noise", condition.noise):  # the stream of a run's own noise test
        result = evaluate(classifier, replace(plain.samples, inputs=canvases), min_confidence, restriction)
    return DistortedEvaluation(**vars(result), condition=condition)
