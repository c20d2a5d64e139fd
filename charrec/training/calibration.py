"""Making confidence mean the chance of being right."""

import math

import torch
from torch import Tensor

from charrec.data.samples import Samples
from charrec.imaging.distortion import Distortion
from charrec.nn.hardware import map_chunks, upload
from charrec.recognizer.recognizer import Recognizer

_SAMPLES = 4096
_MOST_COPIES = 16  # distortions of one sample
_LEADERS = 64  # classes below these add nothing to a softmax that matters
_FEWEST_HELD_OUT = 50
# Rougher than any training distortion: a model makes too few errors on those to learn its limits from.
_ROUGH = Distortion(rotation=3, slant=5, rise=4, aspect=0.12, elastic=0.03, weight=0.7, blur=1.0)


@torch.no_grad()
def calibrate(recognizer: Recognizer, train: Samples, held_out: Samples) -> str:
    """Set the recogniser's temperature and ceiling. Returns, in words, what they were fitted on."""
    enough = len(held_out) >= _FEWEST_HELD_OUT
    samples, distort = (held_out, False) if enough else (train, train.columns is None)
    rows = torch.randperm(len(samples) * (_MOST_COPIES if distort else 1))[:_SAMPLES] % len(samples)
    targets = samples.targets(recognizer.labels)

    def leaders_and_truth(chunk: Tensor) -> Tensor:
        inputs = recognizer.admit(samples.inputs[chunk])
        scores = recognizer(_ROUGH(inputs) if distort else inputs)
        truths = scores.gather(1, upload(targets[chunk, None], scores.device))
        return torch.cat([scores.topk(min(_LEADERS, scores.shape[1])).values, truths], 1)

    scored = map_chunks(leaders_and_truth, rows, recognizer.chunk_size).cpu()
    temperature, ceiling = fit_temperature(scored[:, :-1], scored[:, -1])
    recognizer.temperature.fill_(temperature)
    recognizer.ceiling.fill_(ceiling)
    if enough:
        return "held-out training samples"
    return "fresh distortions of the training samples (synthetic)" if distort else "the training rows themselves"


def fit_temperature(leaders: Tensor, truths: Tensor) -> tuple[float, float]:
    """From the top scores `[N, K]`, best first, and the true classes' scores `[N]`: `(temperature, ceiling)`.

    `ceiling × softmax(scores / temperature)` of the leading class is fitted, by likelihood, to whether it was
    right. The ceiling covers the errors that no margin foretells, such as a true class that was ruled out.
    """
    answered = leaders[:, 0] > -math.inf
    if not answered.any():
        return 1.0, 1.0
    gaps, right = (leaders - leaders[:, :1])[answered], (truths >= leaders[:, 0])[answered].float()
    ties = (gaps == 0).sum(1)
    # Platt's smoothing: N right answers are evidence for (N + 1) / (N + 2), not for certainty.
    right = (right / ties * len(right) + 1) / (len(right) + 2)
    margins = -gaps[(gaps < 0) & (gaps > -math.inf)]
    temperatures = (margins.median() if len(margins) else 1.0) * torch.logspace(-3.5, 1, 91)
    ceilings = 1 - torch.logspace(-4, -0.01, 41)
    losses = []
    for temperature in temperatures:
        confidence = ceilings[:, None] / (gaps / temperature).clamp(min=-60).exp().sum(1)
        losses.append(-(right * confidence.log() + (1 - right) * (-confidence).log1p()).sum(1))
    best_temperature, best_ceiling = divmod(int(torch.stack(losses).argmin()), len(ceilings))
    return float(temperatures[best_temperature]), float(ceilings[best_ceiling])
