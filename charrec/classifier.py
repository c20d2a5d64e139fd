"""Feature steps, a model and a judge as one module. Predicting, reading, evaluating and adding all stand on it."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from charrec.core.component import Model, Signal, Step
from charrec.core.contract import missing_method
from charrec.core.torch_threads import make_fork_safe
from charrec.errors import CharrecError
from charrec.imaging.canvas import CANVAS
from charrec.models.judge import Judge
from charrec.models.line_recognizer import LineRecognizer
from charrec.models.text_detector import TextDetector
from charrec.nn.buffers import make_resizable
from charrec.nn.hardware import upload
from charrec.nn.search import top_indices

_SHARPNESS = 1.5  # of the odds, in the confidence: a judge that learns through so much noise is too modest


class Assessment(NamedTuple):
    plain: Tensor  # [N, ...]: the features before any step that learns
    features: Tensor  # [N, ...]: as the model reads them
    scores: Tensor  # [N, classes]
    odds: Tensor  # [N]: the log odds that the input is a character of the set; infinite if there is no judge


class Classifier(nn.Module):
    """Feature steps, a model and the labels. Called on ink canvases `[N, 64, 64]`, it gives scores `[N, classes]`.

    The canvases may have a channel, `[N, 1, H, W]`, and any size if the first step normalises them.
    With `columns`, it takes rows `[N, columns]` of ready-made features instead, and has no picture steps.
    """

    def __init__(self, steps: Sequence[Step], model: Model, labels: Sequence[str], columns: int | None = None) -> None:
        super().__init__()
        make_fork_safe()
        self.labels, self.columns = list(labels), columns
        self.notes: dict[str, Any] = {}  # how it was trained; saved with it
        self.steps = [step for step in steps if columns is None or not step.reads_pictures]
        for component in (*self.steps, model):
            if type(component).forward is nn.Module.forward:  # or else it would be missed only after training
                raise missing_method(component, "forward(features)")
        given = Signal((CANVAS, CANVAS)) if columns is None else Signal((columns,), mixed_units=True)
        self.signals = [given]  # each step's input, and the model's
        for step in self.steps:
            self.signals.append(step.build(self.signals[-1]))
        model.name_classes(self.labels)
        model.build(self.signals[-1], len(self.labels))
        self.features = nn.Sequential(*self.steps)
        self.model = model
        # The judge sees the features as they are before any step that learns.
        self._plain_steps = next((place for place, step in enumerate(self.steps) if step.stages()), len(self.steps))
        self.fit = Judge(self.signals[self._plain_steps])  # `judge`, under the name that model files know
        # Only a model for text in format 2 has any rows here. They are kept with it, but only mark it as one.
        self.placements: Tensor = nn.Buffer(torch.zeros(0, 8, dtype=torch.float16))
        make_resizable(self, "placements")
        self.register_load_state_dict_pre_hook(_without_placements)
        self.line_network: LineRecognizer | None = None  # its own, for `read`; otherwise the shipped one serves
        self.finder: TextDetector | None = None  # likewise
        self.temperature = nn.Buffer(torch.tensor(1.0))
        self.ceiling = nn.Buffer(torch.tensor(1.0))

    @property
    def judge(self) -> Judge:
        return self.fit

    @property
    def is_for_text(self) -> bool:
        """Whether it was made for running print, rather than for pictures of its own kind, such as handwriting."""
        return bool(self.notes.get("for_text")) or len(self.placements) > 0

    def own_labels(self) -> set[str]:
        """Those of which it has seen pictures that no line network has learned from."""
        if "own_labels" in self.notes:
            return set(self.notes["own_labels"])
        # Earlier formats do not say which labels `add` was given.
        return set() if self.is_for_text and not self.notes.get("added_samples") else set(self.labels)

    @property
    def device(self) -> torch.device:
        return self.temperature.device

    @property
    def chunk_size(self) -> int:
        """Pictures to process at once: enough to keep every thread, or an accelerator, busy."""
        return 512 if self.device.type == "cpu" else 2048

    def forward(self, inputs: Tensor) -> Tensor:
        return self._scores(self.features(self.admit(inputs)))

    def assess(self, inputs: Tensor) -> Assessment:
        """As calling the module does, but with the judge's odds and the features too."""
        values = plain = self.admit(inputs)
        for done, step in enumerate(self.steps, 1):
            values = step(values)
            plain = values if done <= self._plain_steps else plain
        scores = self._scores(values)
        return Assessment(plain, values, scores, self.judge.odds(plain, scores))

    def admit(self, inputs: Tensor) -> Tensor:
        """Stored samples as float32 on this device; bytes become 0 to 1."""
        if inputs.ndim == 4 and inputs.shape[1] != 1:
            raise CharrecError(f"ink has one channel, not {inputs.shape[1]}; `predict` takes pictures in colour")
        inputs = upload(inputs.squeeze(1) if inputs.ndim == 4 else inputs, self.device)
        return inputs.float().div_(255) if inputs.dtype == torch.uint8 else inputs.float()

    def rank(self, scores: Tensor, inputs: Tensor, top: int = 1, fit: Tensor | None = None) -> tuple[Tensor, Tensor]:
        """The best classes `[N, top]` for `inputs` and their confidences `[N, top]`, lowered by `fit` `[N]`.

        `fit` is the judge's odds. The class is -1 where no more are possible, and so in every place for a blank
        or rejected input.
        """
        classes = top_indices(scores, min(top, scores.shape[1]))
        confidences = self.ceiling * (scores / self.temperature).softmax(1).gather(1, classes)
        if fit is not None:
            confidences = confidences * (_SHARPNESS * fit).sigmoid()[:, None]
        possible = scores.gather(1, classes) > -math.inf
        if self.columns is None:
            possible &= upload(inputs.flatten(1).amax(1, keepdim=True) > 0, scores.device)
        return classes.where(possible, -1), confidences.where(possible, 0.0)

    @staticmethod
    def chance_of_character(odds: np.ndarray) -> np.ndarray:
        """What the judge's `odds` add to the confidence, from 0 to 1."""
        return torch.from_numpy(_SHARPNESS * odds).sigmoid().numpy()

    def _scores(self, features: Tensor) -> Tensor:
        """Scores of another shape would pass for other classes' scores."""
        scores = self.model(features)
        if not isinstance(scores, Tensor) or scores.shape[1:] != (len(self.labels),):
            found = list(scores.shape) if isinstance(scores, Tensor) else type(scores).__name__
            wanted = f"scores [N, {len(self.labels)}], one for each class"
            raise CharrecError(f"{type(self.model).__name__}.forward must return {wanted}, not {found}")
        return scores


def _without_placements(module: Classifier, state: dict[str, Tensor], prefix: str, *_: Any) -> None:
    """Files of format 1 have none."""
    state.setdefault(f"{prefix}placements", module.placements[:0])
