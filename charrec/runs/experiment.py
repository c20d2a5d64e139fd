"""This module carries out a whole run from plain settings: it reads the data, trains, tests and writes the results."""

import hashlib
import json
import logging
import math
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, Self

import torch

from charrec.core.component import Model, Step
from charrec.core.devices import resolve_device
from charrec.core.measuring import Stopwatch, describe_machine
from charrec.core.paths import MODEL_FILE
from charrec.core.registry import make_model, make_step
from charrec.core.seeding import seeded
from charrec.core.settings import Between, check_settings, from_settings
from charrec.core.stage import Stage, TrainingSet
from charrec.core.torch_threads import using_threads
from charrec.core.writing import remove_own_file, write_atomically
from charrec.data.arrays import IN_MEMORY
from charrec.data.samples import FILES_GROUP, Samples
from charrec.data.sources import ReadOptions
from charrec.data.splits import DataSettings, Splits, load_splits, load_training_data
from charrec.data.writers import distinct_writers
from charrec.errors import CharrecError, UnsuitableError, abridge
from charrec.features.normalize import leading_normalize
from charrec.imaging.canvas import CANVAS
from charrec.imaging.distortion import Distortion
from charrec.inference.evaluation import Evaluation, evaluate
from charrec.nn.distributed import rank, world_size
from charrec.ocr.training.line_cutting import cut_lines
from charrec.ocr.training.settings import DetectorSettings, LineSettings
from charrec.recognizer.model_file import save
from charrec.recognizer.recognizer import Recognizer
from charrec.runs.answers import write_answers
from charrec.runs.benchmarking import BenchmarkSettings, measure_prediction, write_trace
from charrec.runs.checkpoint import FORMAT_VERSION, CheckpointFile, saved_version
from charrec.runs.earlier_presets import undo_changes_since
from charrec.runs.history import HistoryWriter
from charrec.runs.noise import NoiseTest
from charrec.runs.run_folder import ANSWERS_FILE, CHECKPOINT_FILE, METRICS_FILE, TRACE_FILE
from charrec.runs.trial import TrialSettings
from charrec.runs.warm_up import run_briefly, small_subset, warm_up_once
from charrec.training.augmentation import warn_of_rare_classes
from charrec.training.calibration import calibrate
from charrec.training.loop import History, Trainer, TrainerSettings
from charrec.training.rejection import RejectionSettings, prepare_rejection_training

if TYPE_CHECKING:
    from charrec.ocr.training.line_recognizer import LineTrainingPlan

log = logging.getLogger(__name__)

_PROFILED_SAMPLES = 2048  # enough to fill a few batches


@dataclass(frozen=True)
class Run:
    """A `Run` holds what a finished experiment leaves, for its report."""

    recognizer: Recognizer
    train: Samples
    evaluation: Evaluation
    metrics: dict[str, Any]


class _TrainingResult(NamedTuple):
    recognizer: Recognizer
    train: Samples
    held_out: Samples
    history: History
    stage_seconds: dict[str, float]  # of each stage, and of the other parts of training


@dataclass(frozen=True)
class Experiment:
    """An `Experiment` holds the settings of one run, laid out as in conf/config.yaml, and carries the run out."""

    features: dict  # each step's name and settings, in order; a step set to null is left out
    model: dict  # `name` and that model's settings
    data: DataSettings
    distortion: Distortion
    trainer: TrainerSettings
    noise: NoiseTest
    fit: RejectionSettings = field(default_factory=RejectionSettings)
    benchmark: BenchmarkSettings = field(default_factory=BenchmarkSettings)
    lines: LineSettings = field(default_factory=LineSettings)
    finder: DetectorSettings = field(default_factory=DetectorSettings)
    trial: TrialSettings = field(default_factory=TrialSettings)  # the commands carry out a trial's runs
    report: bool = True  # the commands write it
    placements: bool = False
    detector_only: bool = False  # runs/detector.py carries such a run out
    name: str = "custom"
    seed: Annotated[int, Between(0, 2**32 - 1)] = 0
    device: str = "auto"

    def __post_init__(self) -> None:
        check_settings(self)
        if "name" not in self.model:
            raise CharrecError(
                "model has no name: the chosen preset is no model. model=backprop, for one, only holds the "
                "settings that ga_bp and cnn share; choose one of those"
            )
        if self.detector_only and not self.finder.steps:
            raise CharrecError("detector_only needs finder.steps above 0")

    @classmethod
    def from_config(cls, config: Mapping[str, Any]) -> Self:
        """Make an experiment from nested plain dictionaries. Every key and value is checked before any work starts."""
        group_types = {
            "data": DataSettings,
            "distortion": Distortion,
            "trainer": TrainerSettings,
            "noise": NoiseTest,
            "fit": RejectionSettings,
            "benchmark": BenchmarkSettings,
            "lines": LineSettings,
            "finder": DetectorSettings,
            "trial": TrialSettings,
        }
        groups: dict[str, Any] = {
            key: from_settings(kind, config.get(key, {}), key) for key, kind in group_types.items()
        }
        return from_settings(cls, {"features": {}, "model": {}, **config, **groups}, "config")

    def run(
        self,
        folder: Path,
        arguments: Sequence[str] = (),
        checkpoint: Path | None = None,
        samples: Samples | None = None,
        warm_up: bool = False,
        reading_seconds: float | None = None,
    ) -> Run:
        """Train, from the `checkpoint` if it exists, test, and write the model and its results in `folder`.

        `arguments` are the command line, and `samples` stand in for `data.train`. `warm_up` keeps this process's
        start-up out of the times. `reading_seconds` is what another process took to read the data into the cache.
        """
        self._require_recognizer()
        checkpoints = self._open_checkpoints(checkpoint or folder / CHECKPOINT_FILE, arguments)
        plan = self if checkpoints.version == FORMAT_VERSION else self._as_in_format(checkpoints.version, arguments)
        is_first_rank = rank() == 0  # only that one writes

        with using_threads(plan.trainer.threads), closing(HistoryWriter(folder, plan.trainer.tensorboard)) as writer:
            device = resolve_device(plan.device)  # before the data is read, which may take long
            stopwatch = Stopwatch(device)
            with stopwatch("reading"):
                splits = load_splits(plan.data, plan.seed, samples, device, cut_lines=cut_lines)
            log.info("testing on %s", splits.test_origin)

            if warm_up:
                method = (str(device), plan.model["name"], *plan.features)
                warm_up_once(method, splits.train, partial(plan._run_briefly, device=device))

            with stopwatch("training"):
                result = plan._train_recognizer(splits.train, device, checkpoints, writer if is_first_rank else None)
            training_seconds = sum(stopwatch.seconds.values())
            if is_first_rank:
                writer(result.history)  # a run may be resumed after its last epoch
                save(result.recognizer, folder / MODEL_FILE)

            with stopwatch("reading"):
                test = splits.test  # a font's test glyphs are drawn only now
            with stopwatch("testing"):
                evaluation = evaluate(result.recognizer, test)
            _warn_of_unanswered(evaluation)

            seconds = dict(stopwatch.seconds)
            if reading_seconds is not None:
                seconds["reading"] = reading_seconds
            metrics = plan._collect_metrics(result, splits, evaluation, device, training_seconds, seconds)
            if is_first_rank:
                metrics["model_bytes"] = (folder / MODEL_FILE).stat().st_size
                write_answers(folder / ANSWERS_FILE, evaluation)

            if plan.benchmark.enabled:
                metrics |= measure_prediction(result.recognizer, evaluation, folder / MODEL_FILE)
            if plan.benchmark.profile:
                brief_run = partial(plan._run_briefly, small_subset(result.train, _PROFILED_SAMPLES), device)
                write_trace(folder / TRACE_FILE, brief_run, result.recognizer, evaluation.samples)

        finish_run(folder, metrics, checkpoints.path)
        return Run(result.recognizer, result.train, evaluation, metrics)

    def train(self, samples: Samples | None = None) -> Recognizer:
        """Train a recogniser on all the data, and neither test nor write. `samples` stand in for `data.train`."""
        self._require_recognizer()
        with using_threads(self.trainer.threads):
            device = resolve_device(self.device)
            samples = load_training_data(self.data, self.seed, samples, cut_lines=cut_lines)
            return self._train_recognizer(samples, device).recognizer

    def build(self, labels: list[str], columns: int | None = None) -> Recognizer:
        """Return an untrained recogniser of `labels`, on the host."""
        with seeded(self.seed, "build"):
            steps = self._make_steps()
            model = self._make_model()
            try:
                return Recognizer(steps, model, labels, columns)
            except CharrecError as error:  # each setting is sound, but a step or the model refuses what it is given
                raise UnsuitableError(str(error)) from error

    def settings(self) -> dict[str, Any]:
        """Return all the settings as nested plain dictionaries."""
        return asdict(self)

    def _make_steps(self) -> list[Step]:
        return [make_step(name, values) for name, values in self.features.items() if values is not None]

    def _make_model(self) -> Model:
        settings = dict(self.model)
        return make_model(settings.pop("name", None), settings)

    def _train_recognizer(
        self,
        samples: Samples,
        device: torch.device,
        checkpoints: CheckpointFile | None = None,
        writer: HistoryWriter | None = None,
    ) -> _TrainingResult:
        """Build a recogniser, run its stages, calibrate it, and train its rejection head."""
        labels = list(dict.fromkeys(samples.labels))
        recognizer = self.build(labels, samples.columns).to(device)
        if self.noise.levels and checkpoints:  # a run that will be tested refuses a bad `noise.after` before it trains
            self.noise.steps_before_noise(recognizer)

        train, held_out = self.trainer.hold_out(samples, self.seed, self.data.by_writer)
        if self.data.per_class and len(held_out):
            log.warning(
                "data.per_class=%d counts the %d samples that are held out for validation too, so fewer train",
                self.data.per_class,
                len(held_out),
            )
        log.info("%s: %s samples of %s classes, on %s", self.name, f"{len(train):,}", f"{len(labels):,}", device)
        balance = warn_of_rare_classes(train, self.trainer.balance)
        distortion = self._distortion_for(recognizer)
        if checkpoints:
            checkpoints.fingerprint = self._fingerprint(train, balance)
            checkpoints.pictures_may_differ = self._pictures_may_differ(train, checkpoints.version)

        train_rejection_head = None
        if self.fit.samples and train.columns is None:
            with seeded(self.seed, "fit"):
                train_rejection_head = prepare_rejection_training(recognizer, train.inputs, self.fit)

        line_plan = self._plan_line_training(recognizer, train)
        ocr_stages: list[tuple[Stage, TrainingSet]] = [(line_plan.stage, line_plan.data)] if line_plan else []
        if self.finder.steps and recognizer.columns is None:
            ocr_stages.append(self._plan_detector_training(recognizer))

        trainer = Trainer(
            recognizer,
            seed=self.seed,
            validation=held_out,
            patience=self.trainer.patience,
            checkpoints=checkpoints,
            after_epoch=writer,
            compile=self.trainer.compile,
        )
        history = trainer.fit(train, distortion, balance, ocr_stages)

        with trainer.stopwatch("calibration"), seeded(self.seed, "calibration"):
            calibrated_on = calibrate(recognizer, train, held_out)
        if train_rejection_head:
            with trainer.stopwatch("judge"), seeded(self.seed, "fit", device=device):
                train_rejection_head(distortion)

        recognizer.notes = self._notes(train, distortion, calibrated_on, line_plan)
        return _TrainingResult(recognizer, train, held_out, history, dict(trainer.stopwatch.seconds))

    def _plan_line_training(self, recognizer: Recognizer, train: Samples) -> "LineTrainingPlan | None":
        """Give the recogniser a line recogniser of its own, if the settings and data allow, and plan its training."""
        if not self.lines.steps or recognizer.columns is not None:
            return None
        from charrec.ocr.training.line_recognizer import plan_line_training  # other runs do not wait for its imports

        sources = [self.data.train] if isinstance(self.data.train, str) else self.data.train
        options = ReadOptions(encoding=self.data.encoding, ink=self.data.ink)
        paths = [each for each in sources if each != IN_MEMORY]
        with seeded(self.seed, "lines"):
            return plan_line_training(recognizer, self.lines, paths, options, train)

    def _plan_detector_training(self, recognizer: Recognizer) -> tuple[Stage, TrainingSet]:
        """Give the recogniser a new text detector, and return the stage and the data that train it."""
        from charrec.ocr.training.detector import plan_detector_training  # other runs do not wait for its imports

        with seeded(self.seed, "finder"):
            stage, pages = plan_detector_training(self.finder, recognizer.device)
        recognizer.finder = stage.model
        return stage, pages

    def _distortion_for(self, recognizer: Recognizer) -> Distortion:
        """Return the distortion to train with. Its copies stay small only if the first step shrinks glyphs further."""
        normalize = leading_normalize(recognizer.steps)
        shrinks_glyphs = normalize is not None and normalize.size <= self.distortion.scale * CANVAS
        return self.distortion if shrinks_glyphs else replace(self.distortion, scale=1.0)

    def _notes(
        self, train: Samples, distortion: Distortion, calibrated_on: str, line_plan: "LineTrainingPlan | None"
    ) -> dict[str, Any]:
        """Return the facts about its training that a recogniser keeps in its model file."""
        notes = {
            "experiment": self.name,
            "seed": self.seed,
            "training_samples": len(train),
            "synthetic_training_data": train.synthetic,
            "calibrated_on": calibrated_on,
            "headings": train.headings,
            "fonts": list(dict.fromkeys(train.groups or [])),
            "font_sizes": self.data.sizes,
            "distortion": asdict(distortion),
        }
        if self.data.credit:
            notes["credit"] = self.data.credit
        if self.placements or line_plan:
            notes["for_text"] = self.placements
            notes["own_labels"] = (
                [] if line_plan and line_plan.corrected_line_count else list(train.labels_from_files())
            )
        return notes

    def _collect_metrics(
        self,
        result: _TrainingResult,
        splits: Splits,
        evaluation: Evaluation,
        device: torch.device,
        training_seconds: float,
        seconds: dict[str, float],
    ) -> dict[str, Any]:
        """Run the validation and the noise tests, and return the entries that every run has in metrics.json."""
        recognizer, held_out = result.recognizer, result.held_out
        return {
            **evaluation.metrics(),
            "validation_accuracy": evaluate(recognizer, held_out).accuracy if held_out else None,
            "validation_samples": len(held_out),
            "validation_classes": len(set(held_out.labels)),
            "test_data": splits.test_origin,
            **(_held_out_writers(splits.test, held_out) if self.data.by_writer else {}),
            "task": splits.task,
            "data_checksum": splits.checksum,
            "test_checksum": splits.test_checksum,
            "noise": self.noise.run(recognizer, evaluation.samples, self.seed),
            "classes": len(recognizer.labels),
            "training_samples": len(result.train),
            "training_seconds": training_seconds,
            "seconds": seconds,
            "stage_seconds": result.stage_seconds,
            "device": str(device),
            "machine": describe_machine(device),
            "ranks": world_size(),
            "calibrated_on": recognizer.notes["calibrated_on"],
            "method": recognizer.model.summary(recognizer.labels),
            "settings": self.settings(),
            "history": result.history,
        }

    def _run_briefly(self, samples: Samples, device: torch.device) -> None:
        """Run a few batches of every part of this experiment on `samples`, with a throw-away recogniser."""
        recognizer = self.build(list(dict.fromkeys(samples.labels)), samples.columns).to(device)
        run_briefly(recognizer, samples, self.distortion, self.fit)

    def _require_recognizer(self) -> None:
        if self.detector_only:
            raise CharrecError("detector_only makes no recogniser, so only `charrec train` can run it")

    def _open_checkpoints(self, path: Path, arguments: Sequence[str]) -> CheckpointFile:
        """Return the run's checkpoint file. Its fingerprint is set later, once the data is known."""
        # A benchmark writes none, because a run that went on from a checkpoint could not be timed.
        interval = math.inf if self.benchmark.enabled else self.trainer.checkpoint_seconds
        return CheckpointFile(path, "", interval, arguments, saved_version(path))

    def _as_in_format(self, version: int, arguments: Sequence[str] = ()) -> Self:
        """Return this experiment with the presets of an earlier format, to finish a run that began under that one."""
        config = self.settings()
        undo_changes_since(version, config, arguments)
        return self.from_config(config)

    def _pictures_may_differ(self, train: Samples, version: int) -> bool:
        """Return whether a run of format `version` may have made other pictures of the same data.

        Formats 1 and 2 found the ink of files, and distorted the variants of glyphs, in other ways.
        """
        from_files = train.columns is None and (not train.synthetic or FILES_GROUP in (train.groups or ()))
        from_variants = train.synthetic and self.data.variants > 0
        return version <= 2 and (from_files or from_variants)

    def _fingerprint(self, train: Samples, balanced: bool) -> str:
        """Return a hash of all the settings and data that decide the trained model."""
        # Settings that change nothing here are left out, because the checkpoints of format 1 knew none of them.
        distortion = asdict(self.distortion)
        if not self.distortion.pixelated and not self.distortion.widened:
            del distortion["widened"], distortion["pixelated"], distortion["pixels"], distortion["noise"]
        if self.distortion.scale == 1:
            del distortion["scale"]
        if not self.distortion.redrawn:
            del distortion["redrawn"]

        settings = [self.features, self.model, distortion, self.seed, self.trainer.patience, train.labels]
        if balanced:
            settings.append("balanced")
        settings += [each.for_fingerprint() for each in (self.lines, self.finder) if each.steps]

        digest = hashlib.sha256(json.dumps(settings).encode())
        digest.update(train.inputs.contiguous().numpy().data)
        return digest.hexdigest()


def finish_run(folder: Path, metrics: dict[str, Any], checkpoint: Path) -> None:
    """Write metrics.json and remove the checkpoint, on the first rank. That marks the run as finished."""
    if rank() == 0:
        write_atomically(folder / METRICS_FILE, json.dumps(metrics, ensure_ascii=False, indent=1) + "\n")
        remove_own_file(checkpoint)


def _warn_of_unanswered(evaluation: Evaluation) -> None:
    """Warn of test labels that the model was not trained on, and of a model that rejects everything."""
    unseen = evaluation.unseen_labels()
    if unseen:
        log.warning("%d test labels were not in training and count as errors: %s", len(unseen), abridge(unseen))
    if (evaluation.predicted < 0).all():
        log.warning("the model rejected every test sample, so it does not suit this data")


def _held_out_writers(test: Samples, validation: Samples) -> dict[str, list[str]]:
    """Return the entries of metrics.json that name the writers of the test and of the validation samples."""
    return {"test_writers": distinct_writers(test), "validation_writers": distinct_writers(validation)}
