"""Training a judge to tell a classifier's characters from impostors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Annotated, NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from charrec.classifier import Classifier
from charrec.core.parallel import run_in_background
from charrec.core.settings import Between, check_settings
from charrec.imaging.distortion import Distortion
from charrec.models.judge import Discriminator
from charrec.nn.adam import Adam
from charrec.nn.hardware import upload
from charrec.nn.search import nearest_units
from charrec.rejection.impostors import make_impostors

# Rougher than any print, so that type from other fonts and poor pictures still count as characters.
_ROUGH = Distortion(
    rotation=4, slant=6, rise=4, aspect=0.15, elastic=0.03, bands=0.015, parts=0.2, weight=0.8, blur=1.0,
    pixelated=0.3, pixels=16, noise=0.05,
)  # fmt: skip
_BATCH, _SAMPLES_PER_STEP = 256, 10
_RATE, _WEIGHT_DECAY = 0.005, 1.0
_INPUT_NOISE = 1.0  # as large as the features' own spread, so that no detail of the made-up pictures is relied on
# Gaps between an impostor and the nearest character. To learn to refuse + would be to refuse 十, so a twin is left out;
# and to insist on refusing kin, such as a rare Hanzi, would be to refuse the common ones in an unfamiliar typeface.
_TWIN, _KIN = 0.85, 1.1
_ODDEST, _LIKEST = 0.02, 0.1  # the shares of the characters and of the impostors that count as hard


@dataclass(frozen=True)
class JudgeSettings:
    """The keys under `fit`; conf/config.yaml explains each."""

    samples: Annotated[int, Between(0, 1_000_000)] = 8000
    lenience: Annotated[float, Between(-20, 20)] = 2.5

    def __post_init__(self) -> None:
        check_settings(self)


class _Evidence(NamedTuple):
    views: Tensor  # [N, D]
    bests: Tensor  # [N]


def prepare_judge(classifier: Classifier, canvases: Tensor, settings: JudgeSettings) -> Callable[[Distortion], None]:
    """Returns what adds a judge that accepts the likes of `canvases` `[N, 64, 64]`, as they are and distorted.

    Its impostors do not depend on the model, so they may be drawn while that trains.
    """
    own, seed = _drawn(canvases, min(len(canvases), 4 * settings.samples)), int(torch.randint(2**31, ()))
    impostors = run_in_background(
        partial(make_impostors, canvases, set(classifier.labels), settings.samples, seed), classifier.device
    )
    state = torch.get_rng_state()

    def add(distortion: Distortion) -> None:
        with torch.random.fork_rng(devices=[]):
            torch.set_rng_state(state)
            _add_judge(classifier, own, *impostors(), distortion, settings)

    return add


@torch.no_grad()
def _add_judge(
    classifier: Classifier,
    own: Tensor,
    impostors: Tensor,
    essential: Tensor,
    distortion: Distortion,
    settings: JudgeSettings,
) -> None:
    count = settings.samples
    distortions, steps = [None, distortion, distortion, _ROUGH, _ROUGH], max(1, count // _SAMPLES_PER_STEP)
    plain_own, plain_fake = (_evidence(classifier, each, [None]) for each in (own, impostors))
    gaps = _gaps(classifier, own, plain_own.views, plain_fake.views)
    gaps = gaps.clamp(min=_TWIN).where(essential, gaps)
    real = _evidence(classifier, _drawn(own, count), distortions)
    fake = _evidence(classifier, _drawn(impostors[gaps >= gaps.median().clamp(max=_TWIN)], count), [None, *distortions])
    # A brief first judge finds the hard cases: among thousands of Hanzi, the few as plain as 一 would pass for ruling.
    first = _train(real, fake, steps // 3 + 1)
    oddest = own[first(*plain_own).argsort()[: 1 + int(_ODDEST * len(own))].cpu()]
    odds = first(*plain_fake).cpu().where(gaps >= _KIN, -torch.inf)
    likest = impostors[odds.argsort(descending=True)[: 1 + int(_LIKEST * len(impostors))]]
    real = _joined(real, _evidence(classifier, _drawn(oddest, count // 4 + 1), distortions))
    fake = _joined(fake, _evidence(classifier, _drawn(likest, count // 4 + 1), [None, distortion]))
    judge = _train(real, fake, steps)
    judge.output.bias.add_(settings.lenience)
    classifier.judge.members.append(judge)


def _gaps(classifier: Classifier, own: Tensor, own_views: Tensor, fake_views: Tensor) -> Tensor:
    """How far `[N]` each impostor lies from the nearest character, where rough distortion moves a character by 1."""
    some = slice(classifier.chunk_size)
    usual = (_evidence(classifier, own[some], [_ROUGH]).views - own_views[some]).norm(dim=1).median()
    gaps = (fake_views - own_views[nearest_units(fake_views, own_views)[:, 0]]).norm(dim=1)
    return (gaps / usual.clamp(min=1e-9)).cpu()


def _joined(first: _Evidence, second: _Evidence) -> _Evidence:
    return _Evidence(*map(torch.cat, zip(first, second, strict=True)))


def _drawn(canvases: Tensor, count: int) -> Tensor:
    """`count` random rows, none of them twice before all have been drawn."""
    return canvases[torch.randperm(len(canvases))[torch.arange(count) % len(canvases)]]


def _evidence(classifier: Classifier, canvases: Tensor, distortions: Sequence[Distortion | None]) -> _Evidence:
    """What a judge sees of `canvases`, in order, an equal part of which goes through each of `distortions`."""
    evidence = _Evidence(
        *(torch.empty(len(canvases), *shape, device=classifier.device) for shape in ((classifier.judge.inputs,), ()))
    )
    done = 0
    for part, distort in zip(canvases.tensor_split(len(distortions)), distortions, strict=True):
        for chunk in part.split(classifier.chunk_size) if len(part) else ():
            ink = classifier.admit(chunk)
            assessment = classifier.assess(distort(ink) if distort else ink)
            rows = slice(done, done := done + len(chunk))
            evidence.views[rows], evidence.bests[rows] = (
                classifier.judge.view(assessment.plain),
                assessment.scores.amax(1),
            )
    return evidence


def _train(real: _Evidence, fake: _Evidence, steps: int) -> Discriminator:
    views, bests = _joined(real, fake)
    truths = (torch.arange(len(views), device=views.device) < len(real.views)).float()
    judge = Discriminator(views.shape[1]).to(views.device)
    judge.scale_scores(real.bests)
    centre = views.mean(0)
    spread = (views - centre).square().mean().sqrt().clamp(min=1e-9)
    views = (views - centre) / spread

    optimizer = Adam(list(judge.parameters()))
    noise = upload(_INPUT_NOISE * torch.randn(8 * _BATCH, views.shape[1]), views)  # drawing it is the slow part
    for step, rows in enumerate(upload(torch.randint(len(views), (steps, _BATCH)), views.device)):
        noisy = views.index_select(0, rows).add_(noise[step % 8 * _BATCH :][:_BATCH])
        _step(judge, optimizer, _Evidence(noisy, bests[rows]), truths[rows], _RATE * (1 - step / steps))

    judge.features.bias.sub_(judge.features.weight.div_(spread) @ centre)
    return judge


def _step(judge: Discriminator, optimizer: Adam, batch: _Evidence, truths: Tensor, rate: float) -> None:
    with torch.enable_grad():
        loss = binary_cross_entropy_with_logits(judge(*batch), truths)
    gradients = torch.autograd.grad(loss, optimizer.parameters)

    judge.features.weight.mul_(1 - rate * _WEIGHT_DECAY)
    optimizer.step(gradients, rate)
