"""Training a model on a small table of numbers, under the real loop."""

import torch

from charrec.core.seeding import seeded
from charrec.data.samples import Samples
from charrec.imaging.distortion import Distortion
from charrec.recognizer.recognizer import Recognizer
from charrec.training.loop import Trainer


def clusters(classes, each, columns=6, spread=0.3):
    """Rows `[classes × each, columns]` about a random centre for each class, and their classes."""
    targets = torch.arange(classes).repeat(each)
    return torch.randn(classes, columns)[targets] + spread * torch.randn(len(targets), columns), targets


def fit(model, rows, targets, device, steps=(), checkpoints=None):
    """The trained recogniser. Its labels are the class numbers, as text."""
    with seeded(0, "build"):
        recognizer = Recognizer(steps, model, list(map(str, range(int(targets.max()) + 1))), rows.shape[1]).to(device)
    Trainer(recognizer, checkpoints=checkpoints).fit(Samples(rows, list(map(str, targets.tolist()))), Distortion())
    return recognizer


def accuracy(recognizer, rows, targets):
    return (recognizer(rows).argmax(1).cpu() == targets).float().mean().item()
