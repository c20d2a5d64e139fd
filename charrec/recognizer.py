"""Everything that prediction needs, in one module."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from charrec.core.component import Model, Signal, Step
from charrec.errors import CharrecError
from charrec.imaging.canvas import CANVAS, read_canvases
from charrec.imaging.images import ImageLike, as_images
from charrec.nn.search import highest


class Candidate(NamedTuple):
    text: str
    confidence: float


@dataclass(frozen=True)
class Prediction:
    """One image's result. `text` is None if the image is blank, rejected, or unreadable (then see `error`)."""

    text: str | None
    confidence: float
    candidates: list[Candidate]
    error: str | None = None


class Recognizer(nn.Module):
    """Feature steps, a model and the labels. Called on ink canvases `[N, 64, 64]`, it gives scores `[N, classes]`.

    With `columns`, it takes rows `[N, columns]` of ready-made features instead, and has no picture steps.
    """

    def __init__(self, steps: Sequence[Step], model: Model, labels: Sequence[str], columns: int | None = None) -> None:
        super().__init__()
        self.labels, self.columns = list(labels), columns
        self.notes: dict[str, Any] = {}  # how it was trained; saved with it
        self.steps = [step for step in steps if columns is None or not step.reads_pictures]
        given = Signal((CANVAS, CANVAS)) if columns is None else Signal((columns,), mixed_units=True)
        self.signals = [given]  # each step's input, and the model's
        for step in self.steps:
            self.signals.append(step.build(self.signals[-1]))
        model.name_classes(self.labels)
        model.build(self.signals[-1], len(self.labels))
        self.features = nn.Sequential(*self.steps)
        self.model = model
        self.temperature = nn.Buffer(torch.tensor(1.0))
        self.ceiling = nn.Buffer(torch.tensor(1.0))

    @property
    def device(self) -> torch.device:
        return self.temperature.device

    @property
    def chunk_size(self) -> int:
        """Pictures to process at once: enough to keep every thread, or an accelerator, busy."""
        return 512 if self.device.type == "cpu" else 2048

    def forward(self, inputs: Tensor) -> Tensor:
        return self.model(self.features(self.admit(inputs)))

    def admit(self, inputs: Tensor) -> Tensor:
        """Stored samples as float32 on this device; bytes become 0 to 1."""
        inputs = inputs.to(self.device)
        return inputs.float().div_(255) if inputs.dtype == torch.uint8 else inputs.float()

    def rank(self, scores: Tensor, inputs: Tensor, top: int = 1) -> tuple[Tensor, Tensor]:
        """The best classes `[N, top]` for `inputs` and their confidences `[N, top]`.

        The class is -1 where no more are possible, and so in every place for a blank or rejected input.
        """
        classes = highest(scores, min(top, scores.shape[1]))
        confidences = self.ceiling * (scores / self.temperature).softmax(1).gather(1, classes)
        possible = scores.gather(1, classes) > -math.inf
        if self.columns is None:
            possible &= (inputs.flatten(1).amax(1, keepdim=True) > 0).to(self.device)
        return classes.where(possible, -1), confidences.where(possible, 0.0)

    @torch.no_grad()
    def predict(
        self, images: ImageLike | Iterable[ImageLike], *, top: int = 5, min_confidence: float = 0.0
    ) -> list[Prediction]:
        """Read paths, PIL images, arrays or tensors: a result for each, in order, with its `top` candidates.

        An unreadable image gives a result with `error` set, so that it does not lose the others'.
        A recogniser trained on a table of features takes rows `[N, columns]` instead.
        """
        if top < 1 or not 0 <= min_confidence <= 1:
            raise CharrecError(f"top must be 1 or more and min_confidence 0 to 1, not {top} and {min_confidence}")
        results = []
        for inputs, errors in self._chunks(images):
            classes, confidences = self.rank(self(inputs), inputs, top)
            for numbers, shares, error in zip(classes.tolist(), confidences.tolist(), errors, strict=True):
                candidates = [Candidate(self.labels[n], p) for n, p in zip(numbers, shares, strict=True) if n >= 0]
                text = candidates[0].text if candidates and shares[0] >= min_confidence else None
                results.append(Prediction(text, shares[0], candidates, error))
        return results

    def _chunks(self, images: Any) -> Iterator[tuple[Tensor, Sequence[str | None]]]:
        if self.columns is None:
            yield from read_canvases(as_images(images), self.chunk_size)
            return
        refusal = f"this model was trained on a table: it reads rows of {self.columns} finite numbers, not images"
        try:
            rows = torch.atleast_2d(torch.as_tensor(images)).float()
        except (TypeError, ValueError, RuntimeError) as error:
            raise CharrecError(refusal) from error
        if rows.shape[1:] != (self.columns,) or not rows.isfinite().all():
            raise CharrecError(refusal)
        for chunk in rows.split(self.chunk_size):
            yield chunk, [None] * len(chunk)
