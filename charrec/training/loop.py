"""This module holds the one training loop, which runs every `Stage` of every model and network."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from itertools import chain, count
from typing import Annotated, Any, Protocol, cast

import torch
from torch import nn
from tqdm import tqdm

from charrec.core.component import Component, Step
from charrec.core.measuring import Stopwatch
from charrec.core.progress import progress_bar
from charrec.core.seeding import seeded
from charrec.core.settings import Amount, Between, Count, Share, check_settings
from charrec.core.stage import Stage, TrainingSet
from charrec.data.samples import Samples
from charrec.data.writers import describe_writers, hold_out_writer_fold, hold_out_writers
from charrec.errors import CharrecError, error_prefix
from charrec.imaging.distortion import Distortion
from charrec.inference.classifier import Classifier
from charrec.inference.evaluation import evaluate
from charrec.models.backprop import BackPropagation
from charrec.nn.distributed import broadcast_object, broadcast_state, rank, world_size
from charrec.training.augmentation import apply_step, augment, precompute_features

log = logging.getLogger(__name__)

History = list[dict[str, Any]]  # a row for each epoch: its stage, number, seconds and metrics


@dataclass
class Checkpoint:
    """A `Checkpoint` holds the state of training between two epochs."""

    stage: int  # the stage's number among all that the trainer runs
    epochs_done: int
    stopped: bool  # the stage's stopping rule has been met
    recognizer_state: dict[str, Any]  # the state dict of the trainer's module
    stage_state: dict[str, Any]
    history: History


class CheckpointStore(Protocol):
    """A `CheckpointStore` keeps the loop's latest checkpoint."""

    def read(self) -> Checkpoint | None:
        """Return the saved checkpoint, or None if there is none."""

    def is_due(self) -> bool:
        """Return whether it is time to write another checkpoint."""

    def write(self, checkpoint: Checkpoint) -> None:
        """Replace the saved checkpoint."""


@dataclass(frozen=True)
class TrainerSettings:
    """These are the config keys under `trainer`; conf/trainer/default.yaml explains each."""

    validation: Share = 0.0
    folds: Annotated[int, Between(2)] | None = None
    fold: Annotated[int, Between(0)] = 0
    patience: Count | None = None
    checkpoint_seconds: Amount = 20.0
    threads: Count | None = None
    balance: bool = False
    tensorboard: bool = False
    compile: bool = False

    def __post_init__(self) -> None:
        check_settings(self)
        if self.fold and self.folds is None:
            raise CharrecError(f"fold={self.fold} needs trainer.folds, the number of parts")
        if self.folds and self.fold >= self.folds:
            raise CharrecError(f"fold must be from 0 to {self.folds - 1}, not {self.fold}")

    def hold_out(self, samples: Samples, seed: int, by_writer: bool = False) -> tuple[Samples, Samples]:
        """Split `samples` into those to train on and those to validate on. This uses up the pictures of `samples`."""
        if by_writer and (self.folds or self.validation):
            return self._hold_out_writers(samples, seed)
        if self.folds is None:
            return samples.split(self.validation, seed)

        train, held_out = samples.fold(self.fold, self.folds, seed)
        if not len(held_out):
            raise CharrecError(f"trainer.folds={self.folds} is too many: fold {self.fold} would hold no sample")
        return train, held_out

    def _hold_out_writers(self, samples: Samples, seed: int) -> tuple[Samples, Samples]:
        if self.folds:
            with error_prefix(f"trainer.folds={self.folds}"):
                train, held_out = hold_out_writer_fold(samples, self.fold, self.folds, seed)
        else:
            with error_prefix(f"trainer.validation={self.validation} (0 holds nothing out)"):
                train, held_out = hold_out_writers(samples, self.validation, seed)

        log.info("validating on %s", describe_writers(held_out))
        return train, held_out


class Trainer:
    """A `Trainer` runs the stages that train `module`, one after another, on the module's device.

    `run_stage` takes a stage of any module. `fit` and `validation` need the module to be a `Classifier`.
    With `warm_up_batches`, each stage ends after that many batches of its first epoch.
    With `compile`, the stages of back-propagation run their networks through `torch.compile`.
    A `private` trainer serves as one step of a larger job: it reports nothing, and exchanges nothing with other ranks.
    """

    def __init__(
        self,
        module: nn.Module,
        *,
        seed: int = 0,
        validation: Samples | None = None,
        patience: int | None = None,
        checkpoints: CheckpointStore | None = None,
        after_epoch: Callable[[History], None] | None = None,
        warm_up_batches: int | None = None,
        private: bool = False,
        compile: bool = False,
    ) -> None:
        self.module = module
        self.seed = seed
        self.validation = validation
        self.patience = patience
        self.checkpoints = checkpoints
        self.after_epoch = after_epoch
        self.warm_up_batches = warm_up_batches
        self.private = private
        self.compile = compile

        self.history: History = []
        self.stopwatch = Stopwatch(self.device)  # times each stage, and the precomputing of features
        self._stage_numbers = count()
        self._resume_from: Checkpoint | None = None

    @property
    def device(self) -> torch.device:
        """Return the device that the module is on."""
        return next(chain(self.module.buffers(), self.module.parameters())).device

    @torch.no_grad()
    def fit(
        self,
        samples: Samples,
        distortion: Distortion,
        balance: bool = False,
        extra_stages: Sequence[tuple[Stage, TrainingSet]] = (),
    ) -> History:
        """Train the classifier's feature steps and then its model, from the checkpoint if there is one.

        The `extra_stages` run last, each on data of its own. Return the history.
        """
        classifier = cast(Classifier, self.module).eval()
        self.resume()

        data = augment(classifier, samples.inputs, samples.targets(classifier.labels), distortion, balance)
        components: list[Component] = [*classifier.steps, classifier.model]
        must_precompute = not distortion.fresh
        for component, signal in zip(components, classifier.signals, strict=True):
            stages = component.stages()
            # The steps on pictures are the costly ones, so their output is stored. Later steps run on each batch.
            if stages and must_precompute:
                with self.stopwatch("features"), seeded(self.seed, "distortion"):
                    data = precompute_features(data, signal)
                must_precompute = False

            for stage in stages:
                self.run_stage(stage, data)
            if isinstance(component, Step):
                data = apply_step(data, component)

        for stage, data in extra_stages:
            self.run_stage(stage, data)
        return self.history

    def resume(self) -> None:
        """Load the checkpoint, if there is one, so that the stages that follow go on from it."""
        checkpoint = self.checkpoints.read() if self.checkpoints else None
        if not checkpoint:
            return

        log.info("resuming after epoch %d of stage %s", checkpoint.epochs_done, checkpoint.history[-1]["stage"])
        try:
            self.module.load_state_dict(checkpoint.recognizer_state)
        except RuntimeError as error:
            raise CharrecError("the checkpoint is of other classes or settings; delete it to start again") from error
        self.history = checkpoint.history
        self._resume_from = checkpoint

    @torch.no_grad()
    def run_stage(self, stage: Stage, data: TrainingSet) -> None:
        """Run `stage` on `data` as the next stage, from its start to its finish, unless the checkpoint is past it."""
        number, checkpoint = next(self._stage_numbers), self._resume_from
        if checkpoint and number < checkpoint.stage:
            return
        if world_size() > 1 and stage.parallel == "none":
            self._log("stage %s is sequential: every rank repeats it, and more ranks do not speed it up", stage.name)
        if self.compile and isinstance(stage, BackPropagation):
            self._log("stage %s is compiled, so its first step takes a while", stage.name)
            stage.compiled = True

        # A set that generates its samples has workers, which must not outlast the stage.
        workers = data if isinstance(data, AbstractContextManager) else nullcontext()
        with self.stopwatch(stage.name), workers, self._on_device_for(stage, data) as data:
            clock = time.perf_counter()
            with seeded(self.seed, number, "start", device=self.device):
                data = stage.start(data)
            self._synchronize_ranks()

            epoch, stopped = 0, False
            if checkpoint and number == checkpoint.stage:
                self.module.load_state_dict(checkpoint.recognizer_state)
                stage.load_state_dict(checkpoint.stage_state, self.device)
                epoch, stopped = checkpoint.epochs_done, checkpoint.stopped

            with tqdm(disable=True) if self.private else progress_bar(stage.name, 0) as bar:
                while epoch < stage.epochs and not stopped:
                    with seeded(self.seed, number, epoch, device=self.device):
                        metrics = self.run_epoch(stage, epoch, data, bar)
                    epoch += 1

                    seconds = time.perf_counter() - clock
                    clock += seconds
                    self.history.append({"stage": stage.name, "epoch": epoch, "seconds": seconds, **metrics})
                    if self.after_epoch:
                        self.after_epoch(self.history)

                    stopped = stage.converged(metrics) or self._has_stalled(epoch) or bool(self.warm_up_batches)
                    if self.checkpoints and self.checkpoints.is_due():
                        states = self.module.state_dict(), stage.state_dict()
                        self.checkpoints.write(Checkpoint(number, epoch, stopped, *states, self.history))

            with seeded(self.seed, number, "finish", device=self.device):
                stage.finish()
            self._synchronize_ranks()

        seconds = sum(row["seconds"] for row in self.history[-epoch:])
        self._log("%s: %d epoch%s in %.1f s", stage.name, epoch, "s" * (epoch != 1), seconds)

    def run_epoch(self, stage: Stage, epoch: int, data: TrainingSet, bar: tqdm) -> dict[str, float]:
        """Give `stage` the batches of epoch number `epoch` (from 0), and return the epoch's metrics."""
        rows = stage.order(len(data))
        bar.total = stage.epochs * len(rows)
        bar.n = epoch * len(rows)

        self.module.train()
        for batch in rows.split(stage.batch_size or data.chunk_size)[: self.warm_up_batches]:
            # A rank's share is empty when the batch has fewer rows than there are ranks.
            own_rows = batch[rank() :: world_size()] if stage.parallel == "samples" else batch
            stage.step(*data.batch(own_rows))
            bar.update(len(batch))
        self.module.eval()

        metrics = {key: float(value) for key, value in stage.end_epoch(epoch).items()}
        if not torch.tensor(list(metrics.values())).isfinite().all():
            raise CharrecError(f"stage {stage.name} diverged in epoch {epoch + 1}: {metrics}; lower its learning rate")
        if stage.validated and self.validation:
            metrics["validation_accuracy"] = evaluate(cast(Classifier, self.module), self.validation).accuracy
        if stage.parallel != "none":  # ranks that work together must stop together
            metrics = broadcast_object(metrics)

        bar.set_postfix(metrics, refresh=False)
        return metrics

    def _has_stalled(self, epochs_done: int) -> bool:
        """Return whether the stage's best validation accuracy is `patience` epochs old."""
        if self.patience is None or "validation_accuracy" not in self.history[-1]:
            return False
        accuracies = [row["validation_accuracy"] for row in self.history[-epochs_done:]]
        return len(accuracies) - 1 - accuracies.index(max(accuracies)) >= self.patience

    @contextmanager
    def _on_device_for(self, stage: Stage, data: TrainingSet) -> Iterator[TrainingSet]:
        """Keep the module on the host during the block if `stage` runs there, and yield `data` on the same device."""
        device = self.device
        if not stage.on_host or device.type == "cpu":
            yield data
            return

        self.module.cpu()
        try:
            yield data.on_host()
        finally:
            self.module.to(device)

    def _synchronize_ranks(self) -> None:
        if not self.private:
            broadcast_state(self.module)

    def _log(self, message: str, *arguments: object) -> None:
        if not self.private and not self.warm_up_batches:
            log.info(message, *arguments)
