"""This module trains the rejection head to tell a classifier's characters from synthetic negatives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Annotated, NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from charrec.core.parallel import run_in_background
from charrec.core.settings import Between, check_settings
from charrec.core.stage import FeatureTable, Stage, TrainingSet
from charrec.imaging.distortion import Distortion
from charrec.inference.classifier import Classifier
from charrec.models.rejection_head import Discriminator
from charrec.nn.hardware import upload
from charrec.nn.search import nearest_units
from charrec.training.loop import Trainer
from charrec.training.negatives import make_negatives

# This is rougher than any print, so that type from other fonts and poor pictures still count as characters.
_ROUGH_DISTORTION = Distortion(
    rotation=4, slant=6, rise=4, aspect=0.15, elastic=0.03, bands=0.015, parts=0.2, weight=0.8, blur=1.0,
    pixelated=0.3, pixels=16, noise=0.05,
)  # fmt: skip
_BATCH_SIZE = 256
_SAMPLES_PER_STEP = 10  # `fit.samples` over this is the number of steps
_LEARNING_RATE = 0.005  # at the first step; it falls linearly to zero
_WEIGHT_DECAY = 1.0  # of the weights on the features alone
_INPUT_NOISE = 1.0  # as large as the features' own spread, so that no detail of the synthetic pictures is relied on
_NOISE_BATCHES = 8  # drawing noise is the slow part of a step, so this many batches of it are used in turn

# These are distances from a negative to the nearest character, where rough distortion moves a character by 1.
_MIN_DISTANCE = 0.85  # a nearer negative is left out: to learn to reject + would be to reject 十
# A nearer one is never a hard negative: to insist on rejecting a rare Hanzi would be to reject the common ones in an
# unfamiliar typeface.
_MIN_HARD_DISTANCE = 1.1
_HARD_POSITIVE_SHARE = 0.02
_HARD_NEGATIVE_SHARE = 0.1


@dataclass(frozen=True)
class RejectionSettings:
    """These are the config keys under `fit`; conf/config.yaml explains each."""

    samples: Annotated[int, Between(0, 1_000_000)] = 8000
    lenience: Annotated[float, Between(-20, 20)] = 2.5

    def __post_init__(self) -> None:
        check_settings(self)


class HeadInputs(NamedTuple):
    """`HeadInputs` hold what a discriminator is given for each of N pictures."""

    features: Tensor  # [N, D]
    best_scores: Tensor  # [N]


class RejectionStage(Stage):
    """A `RejectionStage` trains a discriminator by AdamW, in one epoch of `steps` batches drawn with replacement.

    A row of its data is D standardised features and then the best score. Its target is 1 for a character, or else 0.
    """

    name = "judge"  # as its time is called in metrics.json
    batch_size = _BATCH_SIZE

    def __init__(self, discriminator: Discriminator, row_count: int, steps: int) -> None:
        self.discriminator = discriminator
        self.steps = steps
        self.steps_done = 0

        # These come from the caller's random stream, so that each discriminator gets noise and batches of its own.
        weight = discriminator.features.weight
        self.noise = upload(_INPUT_NOISE * torch.randn(_NOISE_BATCHES * _BATCH_SIZE, weight.shape[1]), weight)
        self.rows = torch.randint(row_count, (steps * _BATCH_SIZE,))

    def start(self, data: TrainingSet) -> TrainingSet:
        weight = self.discriminator.features.weight
        groups: list[dict] = [
            {"params": [weight], "weight_decay": _WEIGHT_DECAY},
            {"params": [each for each in self.discriminator.parameters() if each is not weight], "weight_decay": 0.0},
        ]
        self.optimizer = torch.optim.AdamW(groups, _LEARNING_RATE, fused=data.device.type in ("cpu", "cuda"))
        return data

    def order(self, count: int) -> Tensor:
        return self.rows

    def step(self, features: Tensor, targets: Tensor) -> None:
        noise = self.noise[self.steps_done % _NOISE_BATCHES * _BATCH_SIZE :][:_BATCH_SIZE]
        with torch.enable_grad():
            log_odds = self.discriminator(features[:, :-1] + noise, features[:, -1])
            binary_cross_entropy_with_logits(log_odds, targets.float()).backward()

        for group in self.optimizer.param_groups:
            group["lr"] = _LEARNING_RATE * (1 - self.steps_done / self.steps)
        self.optimizer.step()
        self.optimizer.zero_grad()
        self.steps_done += 1


def prepare_rejection_training(
    classifier: Classifier, canvases: Tensor, settings: RejectionSettings
) -> Callable[[Distortion], None]:
    """Return a function that adds a discriminator to the rejection head, to be called once the model is trained.

    The discriminator accepts pictures like `canvases` `[N, 64, 64]`, as they are and under the function's distortion.
    Its negatives do not depend on the model, so they may be drawn while that trains.
    """
    positives = _sample_rows(canvases, min(len(canvases), 4 * settings.samples))
    seed = int(torch.randint(2**31, ()))
    get_negatives = run_in_background(
        partial(make_negatives, canvases, set(classifier.labels), settings.samples, seed), classifier.device
    )
    random_state = torch.get_rng_state()

    def train_head(distortion: Distortion) -> None:
        with torch.random.fork_rng(devices=[]):
            torch.set_rng_state(random_state)
            _add_discriminator(classifier, positives, *get_negatives(), distortion, settings)

    return train_head


@torch.no_grad()
def _add_discriminator(
    classifier: Classifier,
    positives: Tensor,
    negatives: Tensor,
    must_reject: Tensor,
    distortion: Distortion,
    settings: RejectionSettings,
) -> None:
    """Train a discriminator on the canvases `positives` and `negatives`, with one round of hard example mining."""
    count = settings.samples
    steps = max(1, count // _SAMPLES_PER_STEP)
    distortions = [None, distortion, distortion, _ROUGH_DISTORTION, _ROUGH_DISTORTION]

    clean_positives = _head_inputs(classifier, positives, [None])
    clean_negatives = _head_inputs(classifier, negatives, [None])
    distances = _distances_to_positives(classifier, positives, clean_positives.features, clean_negatives.features)
    distances = distances.clamp(min=_MIN_DISTANCE).where(must_reject, distances)
    is_usable = distances >= distances.median().clamp(max=_MIN_DISTANCE)  # never fewer than half

    positive_inputs = _head_inputs(classifier, _sample_rows(positives, count), distortions)
    negative_inputs = _head_inputs(classifier, _sample_rows(negatives[is_usable], count), [None, *distortions])

    # A brief first round finds the hard cases: among thousands of Hanzi, the few as plain as 一 would pass for ruling.
    first_round = train_discriminator(positive_inputs, negative_inputs, steps // 3 + 1)
    positive_order = first_round(*clean_positives).argsort().cpu()
    hard_positives = positives[positive_order[: 1 + int(_HARD_POSITIVE_SHARE * len(positives))]]
    log_odds = first_round(*clean_negatives).cpu().where(distances >= _MIN_HARD_DISTANCE, -torch.inf)
    hard_negatives = negatives[log_odds.argsort(descending=True)[: 1 + int(_HARD_NEGATIVE_SHARE * len(negatives))]]

    hard_count = count // 4 + 1
    hard_inputs = _head_inputs(classifier, _sample_rows(hard_positives, hard_count), distortions)
    positive_inputs = _concatenate(positive_inputs, hard_inputs)
    hard_inputs = _head_inputs(classifier, _sample_rows(hard_negatives, hard_count), [None, distortion])
    negative_inputs = _concatenate(negative_inputs, hard_inputs)

    discriminator = train_discriminator(positive_inputs, negative_inputs, steps)
    discriminator.output.bias.add_(settings.lenience)
    classifier.rejection_head.members.append(discriminator)


@torch.no_grad()
def train_discriminator(positives: HeadInputs, negatives: HeadInputs, steps: int) -> Discriminator:
    """Return a new discriminator that has been trained for `steps` batches to tell `positives` from `negatives`."""
    table = torch.cat([positives.features, negatives.features])
    discriminator = Discriminator(table.shape[1]).to(table.device)
    discriminator.fit_score_scale(positives.best_scores)

    mean = table.mean(0)
    spread = table.sub_(mean).square().mean().sqrt().clamp(min=1e-9)
    best_scores = torch.cat([positives.best_scores, negatives.best_scores])
    table = torch.cat([table.div_(spread), best_scores[:, None]], 1)

    targets = (torch.arange(len(table)) < len(positives.features)).long()
    data = FeatureTable(table, targets, 2, table.device, _BATCH_SIZE)
    Trainer(discriminator, private=True).run_stage(RejectionStage(discriminator, len(data), steps), data)

    # Fold the standardisation into the first layer, so that it takes the features as they are.
    layer = discriminator.features
    layer.weight.div_(spread)
    layer.bias.sub_(layer.weight @ mean)
    return discriminator


def _distances_to_positives(
    classifier: Classifier, positives: Tensor, positive_features: Tensor, negative_features: Tensor
) -> Tensor:
    """Return each negative's distance `[N]` from the nearest character, where rough distortion moves one by 1."""
    chunk = slice(classifier.chunk_size)
    distorted_features = _head_inputs(classifier, positives[chunk], [_ROUGH_DISTORTION]).features
    unit = (distorted_features - positive_features[chunk]).norm(dim=1).median()

    neighbors = positive_features[nearest_units(negative_features, positive_features)[:, 0]]
    return ((negative_features - neighbors).norm(dim=1) / unit.clamp(min=1e-9)).cpu()


def _head_inputs(classifier: Classifier, canvases: Tensor, distortions: Sequence[Distortion | None]) -> HeadInputs:
    """Return the head's inputs for `canvases`, in order. An equal part of them goes through each of `distortions`."""
    head = classifier.rejection_head
    features = torch.empty(len(canvases), head.input_size, device=classifier.device)
    best_scores = torch.empty(len(canvases), device=classifier.device)

    start = 0
    for part, distort in zip(canvases.tensor_split(len(distortions)), distortions, strict=True):
        for chunk in part.split(classifier.chunk_size) if len(part) else ():
            ink = classifier.admit(chunk)
            assessment = classifier.assess(distort(ink) if distort else ink)
            rows = slice(start, start + len(chunk))
            features[rows] = head.pool(assessment.fixed_features)
            best_scores[rows] = assessment.scores.amax(1)
            start = rows.stop
    return HeadInputs(features, best_scores)


def _concatenate(first: HeadInputs, second: HeadInputs) -> HeadInputs:
    return HeadInputs(torch.cat([first.features, second.features]), torch.cat([first.best_scores, second.best_scores]))


def _sample_rows(canvases: Tensor, count: int) -> Tensor:
    """Return `count` random rows of `canvases`, none of them twice before all have been drawn."""
    return canvases[torch.randperm(len(canvases))[torch.arange(count) % len(canvases)]]
