"""The judge of fit, which gives the log odds that a canvas shows a character of the set at all.

A model's scores only compare its classes with each other, so every picture looks like one of them. A judge is a small
network that has learned to tell the characters from made-up impostors. It reads the model's best score and the features
before any learned step, since whitening throws away just the directions in which a scribble is odd.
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

_MOST_INPUTS = 1024  # larger planes are pooled first
_HIDDEN = 64
_WILDEST_SCORE = 6.0  # standard deviations; minus infinity, a model's refusal, becomes this


class Discriminator(nn.Module):
    """A view `[N, D]` of the features and the best scores `[N]`, to log odds `[N]`."""

    def __init__(self, inputs: int) -> None:
        super().__init__()
        self.score_scale: Tensor = nn.Buffer(torch.tensor([0.0, 1.0]))  # the mean and the standard deviation
        self.features = nn.Linear(inputs, _HIDDEN)
        self.score = nn.Linear(1, _HIDDEN + 1, bias=False)  # the last output goes straight to the odds
        self.output = nn.Linear(_HIDDEN, 1)

    def forward(self, view: Tensor, best: Tensor) -> Tensor:
        mean, deviation = self.score_scale.unbind()
        best = ((best - mean) / deviation).clamp(-_WILDEST_SCORE, _WILDEST_SCORE)
        hidden, direct = self.score(best[:, None]).split([_HIDDEN, 1], 1)
        return (self.output((self.features(view) + hidden).relu()) + direct).squeeze(1)

    def scale_scores(self, best: Tensor) -> None:
        """Take the scale from the best scores `[N]` of true characters, of which the model may have refused some."""
        answered = best > -math.inf
        count = answered.sum().clamp(min=1)
        mean = best.where(answered, 0).sum() / count
        deviation = ((best - mean).where(answered, 0).square().sum() / count).sqrt()
        self.score_scale.copy_(torch.stack([mean, deviation.clamp(min=1e-6)]))


class Judge(nn.Module):
    """Features `[N, *signal.shape]` and scores `[N, classes]` to the highest odds `[N]` among its `members`.

    Training makes one member, and each batch of added characters one more. With none, the odds are infinite.
    """

    def __init__(self, signal: Signal) -> None:
        super().__init__()
        self.pooling = math.ceil(math.sqrt(signal.size / _MOST_INPUTS)) if len(signal.shape) > 1 else 1
        self.inputs = self.view(torch.zeros(1, *signal.shape)).shape[1]
        self.judges = nn.ModuleList()  # `members`, under the name that model files know
        self.anchor: Tensor = nn.Buffer(torch.zeros(0), persistent=False)  # tells new members their device
        self.register_load_state_dict_pre_hook(Judge._match_saved_members)

    @property
    def members(self) -> nn.ModuleList:
        return self.judges

    def odds(self, features: Tensor, scores: Tensor) -> Tensor:
        if not self.members:
            return scores.new_full((len(scores),), math.inf)
        view, best = self.view(features), scores.amax(1)
        return reduce(torch.maximum, (member(view, best) for member in self.members))

    def forward(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Model files keep the judge as `fit`, so this is what `recognizer.fit(X, y)` calls."""
        raise CharrecError(
            "a recogniser is trained already: charrec.fit(X, y) trains a new one, recognizer.add(X, y) adds to this "
            "one, and charrec.sklearn.CharrecClassifier has scikit-learn's fit"
        )

    def view(self, features: Tensor) -> Tensor:
        """What a member reads: `[N, inputs]`."""
        if self.pooling > 1:
            features = avg_pool2d(features if features.ndim == 4 else features[:, None], self.pooling, ceil_mode=True)
        return features.flatten(1)

    def _match_saved_members(self, state: Mapping[str, Tensor], prefix: str, *_: Any) -> None:
        count = sum(key.startswith(f"{prefix}judges.") and key.endswith(".features.weight") for key in state)
        with torch.random.fork_rng(devices=[]):
            self.judges = nn.ModuleList(Discriminator(self.inputs) for _ in range(count)).to(self.anchor.device)
