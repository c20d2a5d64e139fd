"""This module calibrates a classifier, so that its confidence is the probability that it is right."""

import math

import torch
from torch import Tensor

from charrec.data.samples import Samples
from charrec.imaging.distortion import Distortion
from charrec.inference.classifier import Classifier
from charrec.nn.hardware import map_chunks, upload

_MAX_SAMPLES = 4096
_MAX_COPIES = 16  # distortions of one sample
_TOP_CLASSES = 64  # the classes below these add nothing that matters to a softmax
_MIN_HELD_OUT = 50  # with fewer held-out samples than this, the training samples are used
# This is rougher than any training distortion: a model makes too few errors on those to learn its limits from.
_ROUGH_DISTORTION = Distortion(rotation=3, slant=5, rise=4, aspect=0.12, elastic=0.03, weight=0.7, blur=1.0)


@torch.no_grad()
def calibrate(classifier: Classifier, train: Samples, held_out: Samples) -> str:
    """Set the classifier's temperature and ceiling, and return in words what they were fitted on."""
    uses_held_out = len(held_out) >= _MIN_HELD_OUT
    samples = held_out if uses_held_out else train
    distorts = not uses_held_out and train.columns is None
    rows = torch.randperm(len(samples) * (_MAX_COPIES if distorts else 1))[:_MAX_SAMPLES] % len(samples)
    targets = samples.targets(classifier.labels)

    def top_and_true_scores(chunk: Tensor) -> Tensor:
        inputs = classifier.admit(samples.inputs[chunk])
        scores = classifier(_ROUGH_DISTORTION(inputs) if distorts else inputs)
        true_scores = scores.gather(1, upload(targets[chunk, None], scores.device))
        return torch.cat([scores.topk(min(_TOP_CLASSES, scores.shape[1])).values, true_scores], 1)

    scores = map_chunks(top_and_true_scores, rows, classifier.chunk_size).cpu()
    temperature, ceiling = fit_temperature(scores[:, :-1], scores[:, -1])
    classifier.temperature.fill_(temperature)
    classifier.ceiling.fill_(ceiling)

    if uses_held_out:
        return "held-out training samples"
    return "fresh distortions of the training samples (synthetic)" if distorts else "the training rows themselves"


def fit_temperature(top_scores: Tensor, true_scores: Tensor) -> tuple[float, float]:
    """Return `(temperature, ceiling)` for `top_scores` `[N, K]`, best first, and the true classes' scores `[N]`.

    `ceiling × softmax(scores / temperature)` of the best class is fitted to whether it was right, by a grid search for
    the maximum likelihood. The ceiling covers the errors that no margin foretells, such as a true class that was
    ruled out.
    """
    is_answered = top_scores[:, 0] > -math.inf
    if not is_answered.any():
        return 1.0, 1.0

    gaps = (top_scores - top_scores[:, :1])[is_answered]
    is_right = (true_scores >= top_scores[:, 0])[is_answered].float()
    ties = (gaps == 0).sum(1)
    # This is Platt's smoothing: N right answers are evidence for (N + 1) / (N + 2), not for certainty.
    targets = (is_right / ties * len(is_right) + 1) / (len(is_right) + 2)

    margins = -gaps[(gaps < 0) & (gaps > -math.inf)]
    temperatures = (margins.median() if len(margins) else 1.0) * torch.logspace(-3.5, 1, 91)
    ceilings = 1 - torch.logspace(-4, -0.01, 41)

    losses = []
    for temperature in temperatures:
        confidence = ceilings[:, None] / (gaps / temperature).clamp(min=-60).exp().sum(1)
        losses.append(-(targets * confidence.log() + (1 - targets) * (-confidence).log1p()).sum(1))
    best_temperature, best_ceiling = divmod(int(torch.stack(losses).argmin()), len(ceilings))
    return float(temperatures[best_temperature]), float(ceilings[best_ceiling])
