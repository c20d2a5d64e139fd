"""Teaching a trained recogniser more characters."""

import torch

from charrec.core.seeding import seeded
from charrec.core.settings import from_settings
from charrec.data.placements import placement_table
from charrec.data.samples import Samples
from charrec.errors import CharrecError
from charrec.imaging.distortion import Distortion
from charrec.recognizer import Recognizer
from charrec.training.feed import distorted_inputs, through
from charrec.training.judging import FitSettings, add_judge

_MAX_SAMPLES = 30_000  # with distorted copies: a few seconds' work
_FIT = FitSettings(samples=3000)


@torch.no_grad()
def teach(recognizer: Recognizer, samples: Samples) -> list[str]:
    """Add `samples` in place, distorted as in training, and return the labels that are new. Nothing is retrained."""
    if samples.columns != recognizer.columns:
        raise CharrecError("the new samples are not of the kind that the model was trained on (images or a table)")
    samples = samples.aligned(recognizer.notes.get("headings"))
    known = set(recognizer.labels)
    new = [label for label in dict.fromkeys(samples.labels) if label not in known]
    labels = recognizer.labels + new
    trained_with = recognizer.notes.get("distortion", {})
    distortion = from_settings(Distortion, {**trained_with, "max_samples": _MAX_SAMPLES, "fresh": 0}, "distortion")
    with seeded(0, "teaching"):
        data = distorted_inputs(recognizer, samples.inputs, samples.targets(labels), distortion)
        features, targets = map(torch.cat, zip(*through(data, recognizer.features).batches(), strict=True))
        recognizer.model.add(features, targets, len(labels), data.origins)
    recognizer.labels = labels
    if len(recognizer.placements):
        recognizer.placements = torch.cat(
            [recognizer.placements, placement_table(samples, new).to(recognizer.placements)]
        )
    if recognizer.fit.judges:  # they would take the new samples for impostors
        with seeded(0, "fit"):
            add_judge(recognizer, samples.inputs, distortion, _FIT)
    recognizer.notes["added_samples"] = recognizer.notes.get("added_samples", 0) + len(samples)
    return new
