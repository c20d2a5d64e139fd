"""A few batches of every part of a run, on a throw-away recogniser.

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
from charrec.inference.evaluation import evaluate
from charrec.loop import Trainer
from charrec.recognizer.recognizer import Recognizer
from charrec.rejection.judge_training import JudgeSettings, prepare_judge

log = logging.getLogger(__name__)

_BATCHES = 3  # of each stage: the first one allocates, and the others are typical
_JUDGE_SAMPLES = 40  # enough for a few of its steps
_WARM_UP_SAMPLES, _WARM_UP_CLASSES = 256, 16  # enough to reach every kernel, in a fraction of a second

_warmed_up: set[Hashable] = set()


def warm_up_once(kind: Hashable, samples: Samples, rehearse_on: Callable[[Samples], None]) -> None:
    """Rehearse on a few of `samples`, unless this process has done so for a run of this `kind`."""
    if kind in _warmed_up:
        return
    try:
        rehearse_on(few_of(samples, _WARM_UP_SAMPLES, _WARM_UP_CLASSES))
    except UnsuitableError:
        return  # the run itself says why
    except Exception as error:  # a plug-in's stage may not bear being cut short
        log.warning("the warm-up failed, so this run's times include the start-up: %s", error)
    _warmed_up.add(kind)


def few_of(samples: Samples, count: int, classes: int | None = None) -> Samples:
    """About `count` samples, evenly from the first `classes`, or from all."""
    labels = set(list(dict.fromkeys(samples.labels))[:classes])
    few = samples.first_per_class(max(2, count // len(labels)))
    return few.select([row for row, label in enumerate(few.labels) if label in labels])


def rehearse(
    build: Callable[[list[str]], Recognizer], samples: Samples, distortion: Distortion, judge: JudgeSettings
) -> None:
    """`build` makes an untrained recogniser of some labels, on its device."""
    recognizer = build(list(dict.fromkeys(samples.labels)))
    distortion = replace(distortion, copies=min(distortion.copies, 1))
    trainer = Trainer(recognizer, rehearsed_batches=_BATCHES)
    trainer.fit(samples, distortion)

    if samples.columns is None:
        import_module("charrec.imaging.binarize.selection")  # the first doubtful test picture would wait for it
        if judge.samples:
            with trainer.stopwatch("judge"), seeded(0, "rehearsal", device=recognizer.device):
                prepare_judge(recognizer, samples.inputs, replace(judge, samples=_JUDGE_SAMPLES))(distortion)

    with trainer.stopwatch("testing"):
        evaluate(recognizer, samples)
