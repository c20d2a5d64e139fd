"""This module runs a few batches of every part of a run, on a throw-away recogniser.

Before a run is timed, that pays for the imports, the kernels and the device's start-up. Under a profiler, it shows
each stage's work in a trace that is small enough to open.
"""

import logging
from collections.abc import Callable, Hashable
from dataclasses import replace
from importlib import import_module

from charrec.core.seeding import seeded
from charrec.data.samples import Samples
from charrec.errors import UnsuitableError
from charrec.imaging.distortion import Distortion
from charrec.inference.classifier import Classifier
from charrec.inference.evaluation import evaluate
from charrec.training.loop import Trainer
from charrec.training.rejection import RejectionSettings, prepare_rejection_training

log = logging.getLogger(__name__)

_BATCHES = 3  # of each stage: the first one allocates, and the others are typical
_REJECTION_SAMPLES = 40  # enough for a few steps of the rejection head
# These are enough to reach every kernel, in a fraction of a second.
_WARM_UP_SAMPLES = 256
_WARM_UP_CLASSES = 16

_warm_methods: set[Hashable] = set()


def warm_up_once(method: Hashable, samples: Samples, brief_run: Callable[[Samples], None]) -> None:
    """Call `brief_run` on a few of `samples`, unless this process has already warmed up for `method`."""
    if method in _warm_methods:
        return

    try:
        brief_run(small_subset(samples, _WARM_UP_SAMPLES, _WARM_UP_CLASSES))
    except UnsuitableError:
        return  # the run itself says why
    except Exception as error:  # a plug-in's stage may not bear being cut short
        log.warning("the warm-up failed, so this run's times include the start-up: %s", error)
    _warm_methods.add(method)


def small_subset(samples: Samples, count: int, classes: int | None = None) -> Samples:
    """Return about `count` samples, taken evenly from the first `classes` classes, or from all."""
    labels = set(list(dict.fromkeys(samples.labels))[:classes])
    subset = samples.first_per_class(max(2, count // len(labels)))
    return subset.select([row for row, label in enumerate(subset.labels) if label in labels])


def run_briefly(classifier: Classifier, samples: Samples, distortion: Distortion, rejection: RejectionSettings) -> None:
    """Train the untrained `classifier` and its rejection head for a few batches, and evaluate it on `samples`."""
    distortion = replace(distortion, copies=min(distortion.copies, 1))
    trainer = Trainer(classifier, warm_up_batches=_BATCHES)
    trainer.fit(samples, distortion)

    if samples.columns is None:
        import_module("charrec.imaging.binarize.selection")  # the first ambiguous test picture would wait for it
        if rejection.samples:
            with trainer.stopwatch("judge"), seeded(0, "rehearsal", device=classifier.device):
                train_head = prepare_rejection_training(
                    classifier, samples.inputs, replace(rejection, samples=_REJECTION_SAMPLES)
                )
                train_head(distortion)

    with trainer.stopwatch("testing"):
        evaluate(classifier, samples)
