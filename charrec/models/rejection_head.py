"""This module defines the rejection head, which gives the log odds that a canvas shows a character of the set at all.

A model's scores only compare its classes with each other, so every picture looks like one of them. The head is made of
small networks that have learned to tell the characters from synthetic negatives. They take the model's best score and
the features before any learned step, since whitening throws away just the directions in which a scribble is odd.
"""

import math
from collections.abc import Mapping
from functools import reduce
from typing import Any, NoReturn

import torch
from torch import Tensor, nn
from torch.nn.functional import avg_pool2d

from charrec.core.component import Signal
from charrec.errors import CharrecError

_MAX_INPUTS = 1024  # larger planes are pooled first
_HIDDEN_UNITS = 64
_MAX_STANDARD_SCORE = 6.0  # standard deviations; minus infinity, a model's own rejection, is clamped to this


class Discriminator(nn.Module):
    """A `Discriminator` maps pooled features `[N, D]` and best scores `[N]` to the log odds `[N]` of a character."""

    def __init__(self, input_size: int) -> None:
        super().__init__()
        self.score_scale: Tensor = nn.Buffer(torch.tensor([0.0, 1.0]))  # the mean and the standard deviation
        self.features = nn.Linear(input_size, _HIDDEN_UNITS)
        self.score = nn.Linear(1, _HIDDEN_UNITS + 1, bias=False)  # the last output goes straight to the log odds
        self.output = nn.Linear(_HIDDEN_UNITS, 1)

    def forward(self, features: Tensor, best_scores: Tensor) -> Tensor:
        mean, deviation = self.score_scale.unbind()
        standard_scores = ((best_scores - mean) / deviation).clamp(-_MAX_STANDARD_SCORE, _MAX_STANDARD_SCORE)
        hidden, shortcut = self.score(standard_scores[:, None]).split([_HIDDEN_UNITS, 1], 1)
        return (self.output((self.features(features) + hidden).relu()) + shortcut).squeeze(1)

    def fit_score_scale(self, best_scores: Tensor) -> None:
        """Store the mean and deviation of true characters' `best_scores` `[N]`, apart from any that were rejected."""
        is_answered = best_scores > -math.inf
        count = is_answered.sum().clamp(min=1)
        mean = best_scores.where(is_answered, 0).sum() / count
        deviation = ((best_scores - mean).where(is_answered, 0).square().sum() / count).sqrt()
        self.score_scale.copy_(torch.stack([mean, deviation.clamp(min=1e-6)]))


class RejectionHead(nn.Module):
    """A `RejectionHead` accepts a picture if any of the discriminators that are its `members` does.

    Training makes one member, and each batch of added characters one more.
    """

    def __init__(self, signal: Signal) -> None:
        super().__init__()
        self.pooling = math.ceil(math.sqrt(signal.size / _MAX_INPUTS)) if len(signal.shape) > 1 else 1
        self.input_size = self.pool(torch.zeros(1, *signal.shape)).shape[1]
        self.judges = nn.ModuleList()  # `members`, under the name that model files know
        self.device_marker: Tensor = nn.Buffer(torch.zeros(0), persistent=False)  # tells new members their device
        self.register_load_state_dict_pre_hook(RejectionHead._match_saved_members)

    @property
    def members(self) -> nn.ModuleList:
        """Return the discriminators."""
        return self.judges

    def log_odds(self, features: Tensor, scores: Tensor) -> Tensor:
        """Return the members' highest log odds `[N]` for features `[N, *signal.shape]` and scores `[N, classes]`.

        With no members, they are infinite.
        """
        if not self.members:
            return scores.new_full((len(scores),), math.inf)
        pooled, best_scores = self.pool(features), scores.amax(1)
        return reduce(torch.maximum, (member(pooled, best_scores) for member in self.members))

    def pool(self, features: Tensor) -> Tensor:
        """Return features `[N, *signal.shape]` as a member takes them: `[N, input_size]`."""
        if self.pooling > 1:
            features = avg_pool2d(features if features.ndim == 4 else features[:, None], self.pooling, ceil_mode=True)
        return features.flatten(1)

    def forward(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Refuse `recognizer.fit(X, y)`, which comes here because model files keep the head as `fit`."""
        raise CharrecError(
            "a recogniser is trained already: charrec.fit(X, y) trains a new one, recognizer.add(X, y) adds to this "
            "one, and charrec.sklearn.CharrecClassifier has scikit-learn's fit"
        )

    def _match_saved_members(self, state: Mapping[str, Tensor], prefix: str, *_: Any) -> None:
        """Make as many members as the state dict that is about to be loaded has."""
        count = sum(key.startswith(f"{prefix}judges.") and key.endswith(".features.weight") for key in state)
        with torch.random.fork_rng(devices=[]):
            members = nn.ModuleList(Discriminator(self.input_size) for _ in range(count))
        self.judges = members.to(self.device_marker.device)
