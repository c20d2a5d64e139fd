"""This module trains the rejection head to tell a classifier's characters from synthetic negatives."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits
from torch.optim.adamw import adamw

from charrec.core.parallel import run_in_background
from charrec.core.settings import Between, Share, check_settings
from charrec.core.stage import FeatureTable, Stage
from charrec.data.samples import concatenate
from charrec.imaging.distortion import Distortion
from charrec.inference.classifier import Classifier
from charrec.models.rejection_head import Discriminator
from charrec.nn.hardware import upload
from charrec.nn.search import nearest_units
from charrec.training.loop import Trainer
from charrec.training.negatives import character_pools, make_negatives

# This is rougher than any print, so that type from other fonts and poor pictures still count as characters.
_ROUGH_DISTORTION = Distortion(
    rotation=4, slant=6, rise=4, aspect=0.15, elastic=0.03, bands=0.015, parts=0.2, weight=0.8, blur=1.0,
    pixelated=0.3, pixels=16, noise=0.05,
)  # fmt: skip

# The steps are few and their batches large, because a small step costs a CPU mostly overhead, and a GPU only launches.
_MAX_STEPS = 160
_SAMPLES_PER_STEP = 16  # a small `fit.samples` gets fewer steps than the maximum
_ROWS_PER_SAMPLE = 12  # in all the batches together, which is six passes over the characters and the negatives
_LEARNING_RATE = 0.02  # at the first step; it falls linearly to zero
_ADAM_BETAS = (0.9, 0.999)
_WEIGHT_DECAY = 1.0  # of the weights on the features alone
_INPUT_NOISE = 1.0  # as large as the features' own spread, so that no detail of the synthetic pictures is relied on
_NOISE_BATCHES = 4  # drawing noise is the slow part of a step, so this many batches of it are used in turn

# These are distances from a negative to the nearest character, where rough distortion moves a character by 1.
_MIN_DISTANCE = 0.85  # a nearer negative is left out: to learn to reject + would be to reject 十
# A nearer one is never a hard negative: to insist on rejecting a rare Hanzi would be to reject the common ones in an
# unfamiliar typeface.
_MIN_HARD_DISTANCE = 1.1
_HARD_POSITIVE_SHARE = 0.02
_HARD_NEGATIVE_SHARE = 0.1
_SAMPLES_PER_DRAWING = 2.5  # drawing a negative is slow, so each serves several times, plain and distorted


@dataclass(frozen=True)
class RejectionSettings:
    """These are the config keys under `fit`; conf/config.yaml explains each."""

    samples: Annotated[int, Between(0, 1_000_000)] = 8000
    lenience: Annotated[float, Between(-20, 20)] = 2.5
    printed: Share = 0.0

    def __post_init__(self) -> None:
        check_settings(self)


class HeadInputs(NamedTuple):
    """`HeadInputs` hold what a discriminator is given for each of N pictures."""

    features: Tensor  # [N, D]
    best_scores: Tensor  # [N]

    def select(self, rows: Tensor) -> "HeadInputs":
        """Return the inputs of the pictures whose numbers are `rows` `[R]`, on the host."""
        rows = upload(rows, self.features.device)
        return HeadInputs(self.features.index_select(0, rows), self.best_scores.index_select(0, rows))


class _Pictures:
    """`_Pictures` hold canvases `[N, 64, 64]` and their inputs to the head, which are computed only once."""

    def __init__(self, classifier: Classifier, canvases: Tensor) -> None:
        self.classifier = classifier
        self.canvases = canvases
        self.plain = _head_inputs(classifier, canvases)

    def sample(self, rows: Tensor, count: int, distortions: Sequence[Distortion | None]) -> HeadInputs:
        """Return the inputs of `count` random pictures among `rows` `[R]`, an equal part under each distortion."""
        parts = _sample_rows(rows, count).tensor_split(len(distortions))
        return _concatenate(
            *(
                _head_inputs(self.classifier, self.canvases.index_select(0, part), distortion)
                if distortion
                else self.plain.select(part)
                for part, distortion in zip(parts, distortions, strict=True)
            )
        )


class RejectionStage(Stage):
    """A `RejectionStage` trains a discriminator by AdamW, in one epoch of `steps` batches drawn with replacement.

    A row of its data is D standardised features and then the best score. Its target is 1 for a character, or else 0.
    """

    name = "judge"  # as its time is called in metrics.json
    batch_size: int

    def __init__(self, discriminator: Discriminator, row_count: int, steps: int, batch_size: int) -> None:
        self.discriminator = discriminator
        self.steps = steps
        self.batch_size = batch_size
        self.steps_done = 0

        # These come from the caller's random stream, so that each discriminator gets noise and batches of its own.
        weight = discriminator.features.weight
        self.noise = upload(_INPUT_NOISE * torch.randn(_NOISE_BATCHES, batch_size, weight.shape[1]), weight)
        self.rows = torch.randint(row_count, (steps * batch_size,))

        self.parameters: list[Tensor] = list(discriminator.parameters())
        self.means = [torch.zeros_like(each) for each in self.parameters]
        self.squares = [torch.zeros_like(each) for each in self.parameters]
        self.step_counts = [torch.zeros((), device=weight.device if self.is_fused else "cpu") for _ in self.parameters]

    @property
    def is_fused(self) -> bool:
        """Return whether the discriminator's device has a single kernel for AdamW's update."""
        return self.noise.device.type in ("cpu", "cuda")

    def order(self, count: int) -> Tensor:
        return self.rows

    def step(self, features: Tensor, targets: Tensor) -> None:
        noise = self.noise[self.steps_done % _NOISE_BATCHES]
        with torch.enable_grad():
            log_odds = self.discriminator(features[:, :-1] + noise, features[:, -1])
            loss = binary_cross_entropy_with_logits(log_odds, targets.float())
            gradients = torch.autograd.grad(loss, self.parameters)

        self._update(list(gradients), _LEARNING_RATE * (1 - self.steps_done / self.steps))
        self.steps_done += 1

    def _update(self, gradients: list[Tensor], rate: float) -> None:
        """Take a step of AdamW by torch's function. Its class imports the compiler, which outlasts all the steps."""
        self.discriminator.features.weight.mul_(1 - rate * _WEIGHT_DECAY)
        adamw(
            self.parameters,
            gradients,
            exp_avgs=self.means,
            exp_avg_sqs=self.squares,
            max_exp_avg_sqs=[],
            state_steps=self.step_counts,
            fused=self.is_fused,
            amsgrad=False,
            beta1=_ADAM_BETAS[0],
            beta2=_ADAM_BETAS[1],
            lr=rate,
            weight_decay=0.0,
            eps=1e-8,
            maximize=False,
        )


def prepare_rejection_training(
    classifier: Classifier, canvases: Tensor, settings: RejectionSettings
) -> Callable[[Distortion], None]:
    """Return a function that adds a discriminator to the rejection head, to be called once the model is trained.

    The discriminator accepts pictures like `canvases` `[N, 64, 64]`, as they are and under the function's distortion.
    Its negatives do not depend on the model, so they may be drawn while that trains.
    """
    positives = _sample_rows(canvases, min(len(canvases), 4 * settings.samples))
    if settings.printed:
        # The words, fragments and boxed glyphs among the negatives are then made of print too.
        canvases = positives = _mix_in_print(positives, classifier.labels, settings.printed)

    seed = int(torch.randint(2**31, ()))
    drawing_count = math.ceil(settings.samples / _SAMPLES_PER_DRAWING)
    get_negatives = run_in_background(
        partial(make_negatives, canvases, set(classifier.labels), drawing_count, seed), classifier.device
    )
    random_state = torch.get_rng_state()

    def train_head(distortion: Distortion) -> None:
        with torch.random.fork_rng(devices=[]):
            torch.set_rng_state(random_state)
            _add_discriminator(classifier, positives, *get_negatives(), distortion, settings)

    return train_head


def _mix_in_print(positives: Tensor, labels: Collection[str], share: float) -> Tensor:
    """Replace a `share` of `positives` `[N, 64, 64]` by `labels` in the packaged fonts, if they have any.

    Many negatives are printed or ruled. If all positives were handwritten, neatness would count against a letter.
    """
    pool = concatenate(character_pools())
    glyphs = pool.inputs[[row for row, label in enumerate(pool.labels) if label in labels]]
    if not len(glyphs):
        return positives

    count = round(share * len(positives))
    return torch.cat([positives[count:], _sample_rows(glyphs, count)])


@torch.no_grad()
def _add_discriminator(
    classifier: Classifier,
    positive_canvases: Tensor,
    negative_canvases: Tensor,
    must_reject: Tensor,
    distortion: Distortion,
    settings: RejectionSettings,
) -> None:
    """Train a discriminator on `settings.samples` pictures of each kind, with one round of hard example mining."""
    hard_count = settings.samples // 4 + 1
    count = max(1, settings.samples - hard_count)
    steps = min(math.ceil(settings.samples / _SAMPLES_PER_STEP), _MAX_STEPS)
    batch_size = _ROWS_PER_SAMPLE * settings.samples // steps
    rough = replace(_ROUGH_DISTORTION, scale=distortion.scale)

    positives = _Pictures(classifier, positive_canvases)
    negatives = _Pictures(classifier, negative_canvases)
    distances = _distances_to_positives(positives, negatives, rough)
    distances = distances.clamp(min=_MIN_DISTANCE).where(must_reject, distances)
    is_usable = distances >= distances.median().clamp(max=_MIN_DISTANCE)  # never fewer than half

    positive_inputs = positives.sample(torch.arange(len(positive_canvases)), count, [None, distortion, rough])
    negative_inputs = negatives.sample(is_usable.nonzero()[:, 0], count, [None, None, distortion, rough])

    # A brief first round finds the hard cases: among thousands of Hanzi, the few as plain as 一 would pass for ruling.
    first_round = train_discriminator(positive_inputs, negative_inputs, steps // 3 + 1, batch_size)
    log_odds = first_round(*positives.plain).cpu()
    hard_positives = log_odds.argsort()[: 1 + int(_HARD_POSITIVE_SHARE * len(log_odds))]
    log_odds = first_round(*negatives.plain).cpu().where(distances >= _MIN_HARD_DISTANCE, -torch.inf)
    hard_negatives = log_odds.argsort(descending=True)[: 1 + int(_HARD_NEGATIVE_SHARE * len(log_odds))]

    hard_inputs = positives.sample(hard_positives, hard_count, [None, distortion, rough])
    positive_inputs = _concatenate(positive_inputs, hard_inputs)
    hard_inputs = negatives.sample(hard_negatives, hard_count, [None, distortion])
    negative_inputs = _concatenate(negative_inputs, hard_inputs)

    discriminator = train_discriminator(positive_inputs, negative_inputs, steps, batch_size)
    discriminator.output.bias.add_(settings.lenience)
    classifier.rejection_head.members.append(discriminator)


@torch.no_grad()
def train_discriminator(positives: HeadInputs, negatives: HeadInputs, steps: int, batch_size: int) -> Discriminator:
    """Return a new discriminator that has been trained for `steps` batches to tell `positives` from `negatives`."""
    table = torch.cat([positives.features, negatives.features])
    discriminator = Discriminator(table.shape[1]).to(table.device)
    discriminator.fit_score_scale(positives.best_scores)

    mean = table.mean(0)
    spread = table.sub_(mean).square().mean().sqrt().clamp(min=1e-9)
    best_scores = torch.cat([positives.best_scores, negatives.best_scores])
    table = torch.cat([table.div_(spread), best_scores[:, None]], 1)

    targets = (torch.arange(len(table)) < len(positives.features)).long()
    data = FeatureTable(table, targets, 2, table.device, batch_size)
    Trainer(discriminator, private=True).run_stage(RejectionStage(discriminator, len(data), steps, batch_size), data)

    # Fold the standardisation into the first layer, so that it takes the features as they are.
    layer = discriminator.features
    layer.weight.div_(spread)
    layer.bias.sub_(layer.weight @ mean)
    return discriminator


def _distances_to_positives(positives: _Pictures, negatives: _Pictures, rough: Distortion) -> Tensor:
    """Return each negative's distance `[N]` from the nearest character, where the `rough` distortion moves one by 1."""
    positive_features, negative_features = positives.plain.features, negatives.plain.features
    chunk = slice(positives.classifier.chunk_size)
    distorted_features = _head_inputs(positives.classifier, positives.canvases[chunk], rough).features
    unit = (distorted_features - positive_features[chunk]).norm(dim=1).median()

    neighbors = positive_features[nearest_units(negative_features, positive_features)[:, 0]]
    return ((negative_features - neighbors).norm(dim=1) / unit.clamp(min=1e-9)).cpu()


def _head_inputs(classifier: Classifier, canvases: Tensor, distortion: Distortion | None = None) -> HeadInputs:
    """Return the head's inputs for `canvases` `[N, 64, 64]`, under the `distortion` if there is one."""
    head = classifier.rejection_head
    features = torch.empty(len(canvases), head.input_size, device=classifier.device)
    best_scores = torch.empty(len(canvases), device=classifier.device)

    for start in range(0, len(canvases), classifier.chunk_size):
        rows = slice(start, start + classifier.chunk_size)
        ink = classifier.admit(canvases[rows])
        assessment = classifier.assess(distortion(ink) if distortion else ink)
        features[rows] = head.pool(assessment.fixed_features)
        best_scores[rows] = assessment.scores.amax(1)
    return HeadInputs(features, best_scores)


def _concatenate(*parts: HeadInputs) -> HeadInputs:
    return HeadInputs(torch.cat([each.features for each in parts]), torch.cat([each.best_scores for each in parts]))


def _sample_rows(values: Tensor, count: int) -> Tensor:
    """Return `count` random rows of `values`, none of them twice before all have been drawn."""
    return values.index_select(0, torch.randperm(len(values))[torch.arange(count) % len(values)])
