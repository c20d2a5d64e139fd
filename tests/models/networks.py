"""This module makes small networks, and trains them with the real loop on small synthetic sets."""

import torch

from charrec.core.registry import make_model
from charrec.core.seeding import seeded
from charrec.data.samples import Samples
from charrec.features.normalize import Normalize
from charrec.imaging.distortion import Distortion
from charrec.models.cnn import CNN
from charrec.recognizer.recognizer import Recognizer
from charrec.training.loop import Trainer

LABELS = list("abc")


def blocks(count=24, seed=0):
    """Return noisy canvases whose class is where a bright block lies."""
    with seeded(seed, "blocks"):
        canvases = torch.randint(150, 200, (count, 64, 64), dtype=torch.uint8)
    for row in range(count):
        canvases[row, 20 * (row % 3) :][:20, :30] += 55
    return Samples(canvases, [LABELS[row % 3] for row in range(count)])


def small_ga_bp(**settings):
    return make_model(
        "ga_bp", {"hidden": 8, "population": 7, "generations": 3, "epochs": 3, "batch_size": 5, **settings}
    )


def small_cnn(**settings):
    return CNN(**{"width": 2, "hidden": 8, "optimizer": "muon", "epochs": 3, "batch_size": 8, **settings})


def train(model, device="cpu", samples=None, **options):
    """Train `model`, and return the recogniser and its history."""
    with seeded(0, "build"):
        recognizer = Recognizer([Normalize(size=8)], model, LABELS).to(device)
    return recognizer, Trainer(recognizer, **options).fit(samples or blocks(), Distortion())
