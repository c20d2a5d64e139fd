"""The one training loop."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from typing import Annotated, Any, Protocol

import torch

from charrec.augmentation.feed import distorted_inputs, tabulate, through
from charrec.classifier import Classifier
from charrec.core.component import Component, Step
from charrec.core.measuring import Stopwatch
from charrec.core.progress import progress_bar
from charrec.core.seeding import seeded
from charrec.core.settings import Amount, Between, Count, Share, check_settings
from charrec.core.stage import Stage, TrainingSet
from charrec.data.samples import Samples
from charrec.errors import CharrecError
from charrec.imaging.distortion import Distortion
from charrec.inference.evaluation import evaluate
from charrec.nn.distributed import broadcast_object, broadcast_state, rank, world_size

log = logging.getLogger(__name__)

History = list[dict[str, Any]]  # a row an epoch: its stage, number, time and figures


@dataclass
class Checkpoint:
    stage: int  # among all the recogniser's stages
    epochs_done: int
    stopped: bool  # the stage's stopping rule has been met
    recognizer_state: dict[str, Any]
    stage_state: dict[str, Any]
    history: History


class Checkpoints(Protocol):
    """Where the loop keeps its state between epochs."""

    def read(self) -> Checkpoint | None: ...

    def due(self) -> bool: ...

    def write(self, checkpoint: Checkpoint) -> None: ...


@dataclass(frozen=True)
class TrainerSettings:
    """The keys under `trainer`; conf/trainer/default.yaml explains each."""

    validation: Share = 0.0
    folds: Annotated[int, Between(2)] | None = None
    fold: Annotated[int, Between(0)] = 0
    patience: Count | None = None
    checkpoint_seconds: Amount = 20.0
    threads: Count | None = None
    balance: bool = False
    tensorboard: bool = False

    def __post_init__(self) -> None:
        check_settings(self)
        if self.fold and self.folds is None:
            raise CharrecError(f"fold={self.fold} needs trainer.folds, the number of parts")
        if self.folds and self.fold >= self.folds:
            raise CharrecError(f"fold must be from 0 to {self.folds - 1}, not {self.fold}")

    def hold_out(self, samples: Samples, seed: int) -> tuple[Samples, Samples]:
        """The samples to train on, and those to validate on. It uses up the pictures of `samples`."""
        if self.folds is None:
            return samples.split(self.validation, seed)
        train, held_out = samples.fold(self.fold, self.folds, seed)
        if not len(held_out):
            raise CharrecError(f"trainer.folds={self.folds} is too many: fold {self.fold} would hold no sample")
        return train, held_out


class Trainer:
    """Runs every stage of a recogniser's feature steps and model, in order, on the recogniser's device.

    With `rehearsed_batches`, each stage ends after that many batches of its first epoch.
    """

    def __init__(
        self,
        recognizer: Classifier,
        *,
        seed: int = 0,
        validation: Samples | None = None,
        patience: int | None = None,
        checkpoints: Checkpoints | None = None,
        after_epoch: Callable[[History], None] | None = None,
        rehearsed_batches: int | None = None,
    ) -> None:
        self.recognizer, self.seed, self.after_epoch = recognizer, seed, after_epoch
        self.validation, self.patience, self.checkpoints = validation, patience, checkpoints
        self.rehearsed_batches = rehearsed_batches
        self.history: History = []
        self.stopwatch = Stopwatch(recognizer.device)  # of each stage, and of the stored features

    @torch.no_grad()
    def fit(
        self,
        samples: Samples,
        distortion: Distortion,
        balance: bool = False,
        further: Sequence[tuple[Stage, TrainingSet]] = (),
    ) -> History:
        """Train, from the checkpoint if there is one. Returns a row an epoch: its stage, number, time and figures.

        The `further` stages come last, each with data of its own.
        """
        recognizer = self.recognizer.eval()
        resumed = self.checkpoints.read() if self.checkpoints else None
        if resumed:
            log.info("resuming after epoch %d of stage %s", resumed.epochs_done, resumed.history[-1]["stage"])
            try:
                recognizer.load_state_dict(resumed.recognizer_state)
            except RuntimeError as error:
                raise CharrecError(
                    "the checkpoint is of other classes or settings; delete it to start again"
                ) from error
            self.history = resumed.history
        data = distorted_inputs(recognizer, samples.inputs, samples.targets(recognizer.labels), distortion, balance)
        components: list[Component] = [*recognizer.steps, recognizer.model]
        numbers, tabulated = count(), distortion.fresh > 0
        for component, signal in zip(components, recognizer.signals, strict=True):
            stages = component.stages()
            # Pictures are the costly part, so their features are kept. Later steps run again on each batch.
            if stages and not tabulated:
                with self.stopwatch("features"), seeded(self.seed, "distortion"):
                    data, tabulated = tabulate(data, signal), True
            for stage in stages:
                self.run(stage, data, next(numbers), resumed)
            if isinstance(component, Step):
                data = through(data, component)

        for stage, data in further:
            self.run(stage, data, next(numbers), resumed)
        return self.history

    @torch.no_grad()
    def run(self, stage: Stage, data: TrainingSet, number: int = 0, resumed: Checkpoint | None = None) -> None:
        """Run the stage of this `number`, unless the checkpoint is past it."""
        if not resumed or number >= resumed.stage:
            with self.stopwatch(stage.name), _placed(self.recognizer, data, stage.on_host) as placed:
                self._run(stage, number, placed, resumed if resumed and number == resumed.stage else None)

    def _run(self, stage: Stage, number: int, data: TrainingSet, resumed: Checkpoint | None) -> None:
        device = self.recognizer.device
        if world_size() > 1 and stage.parallel == "none" and not self.rehearsed_batches:
            log.info("stage %s is sequential: every rank repeats it, and more ranks do not speed it up", stage.name)
        clock = time.perf_counter()
        with seeded(self.seed, number, "start", device=device):
            data = stage.start(data)
        broadcast_state(self.recognizer)
        epoch, stopped = 0, False
        if resumed:
            self.recognizer.load_state_dict(resumed.recognizer_state)
            stage.load_state_dict(resumed.stage_state, device)
            epoch, stopped = resumed.epochs_done, resumed.stopped
        with progress_bar(stage.name, 0) as bar:
            while epoch < stage.epochs and not stopped:
                with seeded(self.seed, number, epoch, device=device):
                    figures = self._epoch(stage, epoch, data, bar)
                bar.set_postfix(figures, refresh=False)
                epoch, seconds, clock = epoch + 1, time.perf_counter() - clock, time.perf_counter()
                self.history.append({"stage": stage.name, "epoch": epoch, "seconds": seconds, **figures})
                if self.after_epoch:
                    self.after_epoch(self.history)
                stopped = stage.converged(figures) or self._stalled(epoch) or bool(self.rehearsed_batches)
                if self.checkpoints and self.checkpoints.due():
                    states = self.recognizer.state_dict(), stage.state_dict()
                    self.checkpoints.write(Checkpoint(number, epoch, stopped, *states, self.history))
        with seeded(self.seed, number, "finish", device=device):
            stage.finish()
        broadcast_state(self.recognizer)
        if not self.rehearsed_batches:
            seconds = sum(row["seconds"] for row in self.history[-epoch:])
            log.info("%s: %d epoch%s in %.1f s", stage.name, epoch, "s" * (epoch != 1), seconds)

    def _epoch(self, stage: Stage, epoch: int, data: TrainingSet, bar: Any) -> dict[str, float]:
        rows = stage.order(len(data))
        bar.total = stage.epochs * len(rows)
        bar.n = epoch * len(rows)
        self.recognizer.train()
        for batch in rows.split(stage.batch_size or data.chunk_size)[: self.rehearsed_batches]:
            stage.step(*data.batch(_own_share(batch) if stage.parallel == "samples" else batch))
            bar.update(len(batch))
        self.recognizer.eval()
        figures = {key: float(value) for key, value in stage.end_epoch(epoch).items()}
        if not torch.tensor(list(figures.values())).isfinite().all():
            raise CharrecError(f"stage {stage.name} diverged in epoch {epoch + 1}: {figures}; lower its learning rate")
        if stage.validated and self.validation:
            figures["validation_accuracy"] = evaluate(self.recognizer, self.validation).accuracy
        # Ranks that work together must stop together.
        return figures if stage.parallel == "none" else broadcast_object(figures)

    def _stalled(self, epochs: int) -> bool:
        """Whether the stage's best validation accuracy is `patience` epochs old."""
        if self.patience is None or "validation_accuracy" not in self.history[-1]:
            return False
        scores = [row["validation_accuracy"] for row in self.history[-epochs:]]
        return len(scores) - 1 - scores.index(max(scores)) >= self.patience


@contextmanager
def _placed(recognizer: Classifier, data: TrainingSet, on_host: bool) -> Iterator[TrainingSet]:
    """Move the recogniser and its data to the host, if need be, and the recogniser back."""
    device = recognizer.device
    if not on_host or device.type == "cpu":
        yield data
        return
    recognizer.cpu()
    try:
        yield data.on_host()
    finally:
        recognizer.to(device)


def _own_share(batch: torch.Tensor) -> torch.Tensor:
    """This rank's rows. They may be none, when a batch has fewer rows than there are ranks."""
    return batch[rank() :: world_size()]
