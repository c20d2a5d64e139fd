"""This module defines `Classifier`, which joins feature steps, a model and a rejection head in one `nn.Module`.

Predicting, reading, evaluating and adding all stand on it.
"""

import copy
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self, cast

import numpy as np
import torch
from torch import Tensor, nn

from charrec.core.component import Model, Signal, Step
from charrec.core.contract import missing_method
from charrec.core.devices import float32_prediction
from charrec.core.torch_threads import make_fork_safe
from charrec.errors import CharrecError
from charrec.imaging.canvas import CANVAS
from charrec.models.line_recognizer import LineRecognizer
from charrec.models.rejection_head import RejectionHead
from charrec.models.text_detector import TextDetector
from charrec.nn.buffers import make_resizable
from charrec.nn.hardware import upload
from charrec.nn.search import stable_top_indices

# The confidence scales the log odds by this, because a head that learns through so much noise is underconfident.
LOG_ODDS_SCALE = 1.5


def chunk_size_on(device: torch.device) -> int:
    """Return how many samples to process at once on `device`: enough to keep every thread, or an accelerator, busy."""
    return 512 if device.type == "cpu" else 2048


class Assessment(NamedTuple):
    """An `Assessment` holds all that a classifier computes for a batch of N inputs."""

    fixed_features: Tensor  # [N, ...]: the features before any step that learns
    features: Tensor  # [N, ...]: as the model takes them
    scores: Tensor  # [N, classes]
    log_odds: Tensor  # [N]: that the input is a character of the set; infinite if the rejection head is untrained


class Classifier(nn.Module):
    """A `Classifier` maps ink canvases `[N, 64, 64]` to scores `[N, classes]`, by its feature steps and its model.

    The canvases may have a channel, `[N, 1, H, W]`, and any size if the first step normalises them.
    With `columns`, it takes rows `[N, columns]` of ready-made features instead, and has no picture steps.
    """

    def __init__(self, steps: Sequence[Step], model: Model, labels: Sequence[str], columns: int | None = None) -> None:
        super().__init__()
        make_fork_safe()
        self.labels = list(labels)
        self.columns = columns
        self.notes: dict[str, Any] = {}  # how it was trained; saved with it
        self.steps = [step for step in steps if columns is None or not step.reads_pictures]
        for component in (*self.steps, model):
            if type(component).forward is nn.Module.forward:  # or else it would be missed only after training
                raise missing_method(component, "forward(features)")

        input_signal = Signal((CANVAS, CANVAS)) if columns is None else Signal((columns,), mixed_units=True)
        self.signals = [input_signal]  # each step's input, and the model's
        for step in self.steps:
            self.signals.append(step.build(self.signals[-1]))
        model.name_classes(self.labels)
        model.build(self.signals[-1], len(self.labels))
        self.features = nn.Sequential(*self.steps)
        self.model = model

        # The rejection head sees the features as they are before any step that learns.
        learning_steps = (index for index, step in enumerate(self.steps) if step.stages())
        self._fixed_step_count = next(learning_steps, len(self.steps))
        self.fit = RejectionHead(self.signals[self._fixed_step_count])  # under the name that model files know

        # Only a model for text in format 2 has any rows here. They are kept with it, but only mark it as one.
        self.placements: Tensor = nn.Buffer(torch.zeros(0, 8, dtype=torch.float16))
        make_resizable(self, "placements")
        self.register_load_state_dict_pre_hook(_supply_missing_placements)

        # `read` uses the shipped line recogniser and text detector, unless the model has its own here.
        self.line_network: LineRecognizer | None = None
        self.finder: TextDetector | None = None

        # Calibration sets these.
        self.temperature = nn.Buffer(torch.tensor(1.0))
        self.ceiling = nn.Buffer(torch.tensor(1.0))

    @property
    def rejection_head(self) -> RejectionHead:
        """Return the module that tells the characters of the set from other pictures."""
        return self.fit

    @property
    def is_for_text(self) -> bool:
        """Return whether it was made for running print, and not for pictures of its own kind, such as handwriting."""
        return bool(self.notes.get("for_text")) or len(self.placements) > 0

    def own_labels(self) -> set[str]:
        """Return the labels of which it has seen pictures that no line recogniser has learned from."""
        if "own_labels" in self.notes:
            return set(self.notes["own_labels"])
        # Earlier formats do not say which labels `add` was given.
        return set() if self.is_for_text and not self.notes.get("added_samples") else set(self.labels)

    @property
    def device(self) -> torch.device:
        """Return the device that the module is on."""
        return self.temperature.device

    @property
    def chunk_size(self) -> int:
        """Return how many pictures to process at once."""
        return chunk_size_on(self.device)

    def forward(self, inputs: Tensor) -> Tensor:
        with float32_prediction(self, self.device):  # a plug-in's step or model may convolve
            return self._score(self.features(self.admit(inputs)))

    def assess(self, inputs: Tensor) -> Assessment:
        """Return the scores of `inputs`, as calling the module does, with their features and their log odds."""
        with float32_prediction(self, self.device):
            features = self.admit(inputs)
            for step in self.steps[: self._fixed_step_count]:
                features = step(features)
            fixed_features = features
            for step in self.steps[self._fixed_step_count :]:
                features = step(features)
            scores = self._score(features)

        return Assessment(fixed_features, features, scores, self.rejection_head.log_odds(fixed_features, scores))

    def with_step(self, position: int, step: nn.Module) -> Self:
        """Return a classifier that shares this one's weights, and runs `step` after `position` of the feature steps."""
        other = copy.copy(self)
        other._modules = dict(self._modules)

        other.steps = [*self.steps[:position], cast(Step, step), *self.steps[position:]]
        other.features = nn.Sequential(*other.steps)
        other._fixed_step_count += position <= self._fixed_step_count
        return other

    def admit(self, inputs: Tensor) -> Tensor:
        """Return stored samples as float32 on this device, without a channel axis. Bytes become 0 to 1."""
        if inputs.ndim == 4 and inputs.shape[1] != 1:
            raise CharrecError(f"ink has one channel, not {inputs.shape[1]}; `predict` takes pictures in colour")
        inputs = upload(inputs.squeeze(1) if inputs.ndim == 4 else inputs, self.device)
        return inputs.float().div_(255) if inputs.dtype == torch.uint8 else inputs.float()

    def rank(self, scores: Tensor, inputs: Tensor, top: int = 1, fit: Tensor | None = None) -> tuple[Tensor, Tensor]:
        """Return the best classes `[N, top]` and their confidences `[N, top]`, given the `scores` of `inputs`.

        `fit` `[N]` is the rejection head's log odds, which lower the confidences. The class is -1 where no more are
        possible, and so in every place for a blank or rejected input. Classes that tie are in the order of `labels`.
        """
        classes = stable_top_indices(scores, min(top, scores.shape[1]))
        confidences = self.ceiling * (scores / self.temperature).softmax(1).gather(1, classes)
        if fit is not None:
            confidences = confidences * (LOG_ODDS_SCALE * fit).sigmoid()[:, None]

        is_possible = scores.gather(1, classes) > -math.inf
        if self.columns is None:
            is_possible &= upload(inputs.flatten(1).amax(1, keepdim=True) > 0, scores.device)
        return classes.where(is_possible, -1), confidences.where(is_possible, 0.0)

    @staticmethod
    def character_probability(log_odds: np.ndarray) -> np.ndarray:
        """Return the factor, from 0 to 1, by which the rejection head's `log_odds` multiply the confidence."""
        return torch.from_numpy(LOG_ODDS_SCALE * log_odds).sigmoid().numpy()

    def _apply(self, fn: Callable[[Tensor], Tensor], recurse: bool = True) -> Self:
        """Refuse `double`, `half` and the like, before they have changed anything. Every conversion comes here."""
        if (dtype := fn(self.temperature.new_empty(0)).dtype) != torch.float32:
            raise CharrecError(
                f"a recogniser computes in float32, not {dtype}; a model that was fitted alone can be converted"
            )
        return super()._apply(fn, recurse)

    def _score(self, features: Tensor) -> Tensor:
        """Return the model's scores. Refuse any of another shape, which would pass for other classes' scores."""
        scores = self.model(features)
        if not isinstance(scores, Tensor) or scores.shape[1:] != (len(self.labels),):
            found = list(scores.shape) if isinstance(scores, Tensor) else type(scores).__name__
            wanted = f"scores [N, {len(self.labels)}], one for each class"
            raise CharrecError(f"{type(self.model).__name__}.forward must return {wanted}, not {found}")
        return scores


def _supply_missing_placements(module: Classifier, state: dict[str, Tensor], prefix: str, *_: Any) -> None:
    """Add empty `placements` to the state dict of a file of format 1, which has none."""
    state.setdefault(f"{prefix}placements", module.placements[:0])
