"""A whole run from plain settings: read the data, train, calibrate, test and write the results."""

import hashlib
import json
import logging
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, Self

import torch

from charrec.augmentation.balance import warn_of_rare_classes
from charrec.core.devices import resolve_device
from charrec.core.measuring import Stopwatch, describe_machine
from charrec.core.registry import make_model, make_step
from charrec.core.seeding import seeded
from charrec.core.settings import Between, check_settings, from_settings
from charrec.core.stage import Stage, TrainingSet
from charrec.core.torch_threads import using_threads
from charrec.core.writing import write_atomically
from charrec.data.arrays import IN_MEMORY
from charrec.data.samples import FILES_GROUP, Samples
from charrec.data.sources import ReadOptions
from charrec.data.splits import DataSettings, load_splits, load_training_data
from charrec.errors import CharrecError, UnsuitableError, abridge
from charrec.features.normalize import leading_normalize
from charrec.imaging.canvas import CANVAS
from charrec.imaging.distortion import Distortion
from charrec.inference.evaluation import Evaluation, evaluate
from charrec.loop import Trainer, TrainerSettings
from charrec.modelfile import MODEL_FILE, save
from charrec.nn.distributed import rank, world_size
from charrec.reading.learning.settings import FinderSettings, LineSettings
from charrec.recognizer.recognizer import Recognizer
from charrec.rejection.judge_training import JudgeSettings, prepare_judge
from charrec.runs.run_folder import CHECKPOINT_FILE, METRICS_FILE, TRACE_FILE
from charrec.training.benchmarking import BenchmarkSettings, measure, write_trace
from charrec.training.calibration import calibrate
from charrec.training.checkpoint import FORMAT_VERSION, CheckpointFile, saved_version
from charrec.training.earlier_presets import undo_changes_since
from charrec.training.history import History, HistoryWriter
from charrec.training.noise import NoiseTest
from charrec.training.rehearsal import few_of, rehearse, warm_up_once

if TYPE_CHECKING:
    from charrec.reading.learning.course import Course

log = logging.getLogger(__name__)

_PROFILED_SAMPLES = 2048  # enough to fill a few batches


@dataclass(frozen=True)
class Run:
    """What a finished experiment leaves, for its report."""

    recognizer: Recognizer
    train: Samples
    evaluation: Evaluation
    metrics: dict[str, Any]


class _Trained(NamedTuple):
    recognizer: Recognizer
    train: Samples
    held_out: Samples
    history: History
    seconds: dict[str, float]  # of each stage, and of the other parts of training


@dataclass(frozen=True)
class Experiment:
    """The settings of one run, laid out as in conf/config.yaml."""

    features: dict  # each step's name and settings, in order; a step set to null is left out
    model: dict  # `name` and that model's settings
    data: DataSettings
    distortion: Distortion
    trainer: TrainerSettings
    noise: NoiseTest
    fit: JudgeSettings = field(default_factory=JudgeSettings)
    benchmark: BenchmarkSettings = field(default_factory=BenchmarkSettings)
    lines: LineSettings = field(default_factory=LineSettings)
    finder: FinderSettings = field(default_factory=FinderSettings)
    placements: bool = False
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

    @classmethod
    def from_config(cls, config: Mapping[str, Any]) -> Self:
        """From nested plain dictionaries. Every key and value is checked before any work starts."""
        groups = {
            "data": DataSettings,
            "distortion": Distortion,
            "trainer": TrainerSettings,
            "noise": NoiseTest,
            "fit": JudgeSettings,
            "benchmark": BenchmarkSettings,
            "lines": LineSettings,
            "finder": FinderSettings,
        }
        parts: dict[str, Any] = {key: from_settings(kind, config.get(key, {}), key) for key, kind in groups.items()}
        return from_settings(cls, {"features": {}, "model": {}, **config, **parts}, "config")

    def build(self, labels: list[str], columns: int | None = None) -> Recognizer:
        """An untrained recogniser, on the host."""
        settings = dict(self.model)
        with seeded(self.seed, "build"):
            steps = [make_step(name, values) for name, values in self.features.items() if values is not None]
            model = make_model(settings.pop("name", None), settings)
            try:
                return Recognizer(steps, model, labels, columns)
            except CharrecError as error:  # each setting is sound, but a step or the model refuses what it is given
                raise UnsuitableError(str(error)) from error

    def train(self, samples: Samples | None = None) -> Recognizer:
        """Train on all the data, and neither test nor write. `samples` stand in for `data.train`."""
        with using_threads(self.trainer.threads):
            device = resolve_device(self.device)
            return self._train(load_training_data(self.data, self.seed, samples), device).recognizer

    def run(
        self,
        folder: Path,
        arguments: Sequence[str] = (),
        checkpoint: Path | None = None,
        samples: Samples | None = None,
        warm_up: bool = False,
        reading_seconds: float | None = None,
    ) -> Run:
        """Train, from the `checkpoint` if it exists, and write the model and its metrics in `folder`.

        `warm_up` keeps this process's start-up out of the times. `reading_seconds` is what another process took
        to read the data into the cache for this run.
        """
        path = checkpoint or folder / CHECKPOINT_FILE
        # A run that went on from a checkpoint could not be timed.
        interval = math.inf if self.benchmark.enabled else self.trainer.checkpoint_seconds
        checkpoints = CheckpointFile(path, "", interval, arguments, saved_version(path))
        plan = self if checkpoints.version == FORMAT_VERSION else self._as_in_format(checkpoints.version, arguments)
        with using_threads(self.trainer.threads):
            run = plan._run(folder, checkpoints, samples, warm_up)

        if reading_seconds is not None:
            run.metrics["seconds"]["reading"] = reading_seconds
        if rank() == 0:
            write_atomically(folder / METRICS_FILE, json.dumps(run.metrics, ensure_ascii=False, indent=1) + "\n")
            path.unlink(missing_ok=True)
        return run

    def _as_in_format(self, version: int, arguments: Sequence[str] = ()) -> Self:
        """To finish a run that began under an earlier format, with the presets of that time."""
        config = asdict(self)
        undo_changes_since(version, config, arguments)
        return self.from_config(config)

    def _run(self, folder: Path, checkpoints: CheckpointFile, samples: Samples | None, warm_up: bool) -> Run:
        device = resolve_device(self.device)  # before the data is read, which may take long
        stopwatch = Stopwatch(device)
        with closing(HistoryWriter(folder, self.trainer.tensorboard)) as writer:
            with stopwatch("reading"):
                splits = load_splits(self.data, self.seed, samples, device)
            log.info("testing on %s", splits.test_origin)
            if warm_up:
                kind = (str(device), self.model["name"], *self.features)
                warm_up_once(kind, splits.train, partial(self._rehearse, device=device))
            with stopwatch("training"):
                trained = self._train(splits.train, device, checkpoints, writer if rank() == 0 else None)
            if rank() == 0:
                writer(trained.history)  # a run may be resumed after its last epoch
        recognizer, until_trained = trained.recognizer, sum(stopwatch.seconds.values())
        if rank() == 0:
            save(recognizer, folder / MODEL_FILE)

        with stopwatch("reading"):
            test = splits.test  # a font's test glyphs are drawn only now
        with stopwatch("testing"):
            evaluation = evaluate(recognizer, test)
        _warn_of_unanswered(evaluation)

        metrics = {
            **evaluation.metrics(),
            "validation_accuracy": evaluate(recognizer, trained.held_out).accuracy if trained.held_out else None,
            "validation_samples": len(trained.held_out),
            "validation_classes": len(set(trained.held_out.labels)),
            "test_data": splits.test_origin,
            "task": _task(splits.train, test),
            "noise": self.noise.run(recognizer, evaluation.samples, self.seed),
            "classes": len(recognizer.labels),
            "training_samples": len(trained.train),
            "training_seconds": until_trained,
            "seconds": dict(stopwatch.seconds),
            "stage_seconds": trained.seconds,
            "device": str(device),
            "machine": describe_machine(device),
            "ranks": world_size(),
            "calibrated_on": recognizer.notes["calibrated_on"],
            "method": recognizer.model.summary(recognizer.labels),
            "settings": asdict(self),
            "history": trained.history,
        }
        if rank() == 0:
            metrics["model_bytes"] = (folder / MODEL_FILE).stat().st_size
        if self.benchmark.enabled:
            metrics |= measure(recognizer, evaluation, folder / MODEL_FILE)
        if self.benchmark.profile:
            rehearsal = partial(self._rehearse, few_of(trained.train, _PROFILED_SAMPLES), device)
            write_trace(folder / TRACE_FILE, rehearsal, recognizer, evaluation.samples)
        return Run(recognizer, trained.train, evaluation, metrics)

    def _rehearse(self, samples: Samples, device: torch.device) -> None:
        rehearse(lambda labels: self.build(labels, samples.columns).to(device), samples, self.distortion, self.fit)

    def _train(
        self,
        samples: Samples,
        device: torch.device,
        checkpoints: CheckpointFile | None = None,
        writer: HistoryWriter | None = None,
    ) -> _Trained:
        labels = list(dict.fromkeys(samples.labels))
        recognizer = self.build(labels, samples.columns).to(device)
        if self.noise.levels and checkpoints:
            self.noise.place(recognizer)
        train, held_out = self.trainer.hold_out(samples, self.seed)
        log.info("%s: %s samples of %s classes, on %s", self.name, f"{len(train):,}", f"{len(labels):,}", device)
        balance = warn_of_rare_classes(train, self.trainer.balance)
        if checkpoints:
            checkpoints.fingerprint = self._fingerprint(train, balance)
            checkpoints.pictures_may_differ = self._pictures_may_differ(train, checkpoints.version)
        trainer = Trainer(
            recognizer,
            seed=self.seed,
            validation=held_out,
            patience=self.trainer.patience,
            checkpoints=checkpoints,
            after_epoch=writer,
        )
        with seeded(self.seed, "fit"):
            has_judge = self.fit.samples and train.columns is None
            add_judge = prepare_judge(recognizer, train.inputs, self.fit) if has_judge else None
        course = self._line_course(recognizer)
        further: list[tuple[Stage, TrainingSet]] = [(course.stage, course.rows)] if course else []
        distortion = self._distortion_for(recognizer)
        history = trainer.fit(train, distortion, balance, further + self._finder_course(recognizer))
        with trainer.stopwatch("calibration"), seeded(self.seed, "calibration"):
            calibrated_on = calibrate(recognizer, train, held_out)
        if add_judge:
            with trainer.stopwatch("judge"), seeded(self.seed, "fit", device=device):
                add_judge(distortion)
        recognizer.notes = {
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
        if self.placements or course:
            pictured = [] if course and course.lines else train.labels_from_files()
            recognizer.notes |= {
                "for_text": self.placements,
                "own_labels": list(pictured),
            }
        return _Trained(recognizer, train, held_out, history, dict(trainer.stopwatch.seconds))

    def _distortion_for(self, recognizer: Recognizer) -> Distortion:
        """Small copies serve only features that begin by making every glyph smaller still."""
        normalize = leading_normalize(recognizer.steps)
        is_shrunk = normalize is not None and normalize.size <= self.distortion.scale * CANVAS
        return self.distortion if is_shrunk else replace(self.distortion, scale=1.0)

    def _line_course(self, recognizer: Recognizer) -> "Course | None":
        """What trains the recogniser's own line network on the fonts and lines of its data, if any."""
        if not self.lines.steps or recognizer.columns is not None:
            return None
        from charrec.reading.learning.course import plan_training  # other experiments do not wait for its imports

        sources = [self.data.train] if isinstance(self.data.train, str) else self.data.train
        options = ReadOptions(encoding=self.data.encoding, ink=self.data.ink)
        with seeded(self.seed, "lines"):
            return plan_training(recognizer, self.lines, [each for each in sources if each != IN_MEMORY], options)

    def _finder_course(self, recognizer: Recognizer) -> list[tuple[Stage, TrainingSet]]:
        if not self.finder.steps or recognizer.columns is not None:
            return []
        from charrec.reading.learning.finder import plan_finder

        with seeded(self.seed, "finder"):
            return [plan_finder(recognizer, self.finder)]

    def _pictures_may_differ(self, train: Samples, version: int) -> bool:
        """From those of a run of that format: formats 1 and 2 found ink, and distorted variants, in other ways."""
        from_files = train.columns is None and (not train.synthetic or FILES_GROUP in (train.groups or ()))
        from_variants = train.synthetic and self.data.variants > 0
        return version <= 2 and (from_files or from_variants)

    def _fingerprint(self, train: Samples, balanced: bool) -> str:
        """Changes with whatever would change the trained model."""
        distortion = asdict(self.distortion)
        if not self.distortion.pixelated and not self.distortion.widened:
            # Then these change nothing, and the checkpoints of format 1 knew none of them.
            del distortion["widened"], distortion["pixelated"], distortion["pixels"], distortion["noise"]
        if self.distortion.scale == 1:  # likewise
            del distortion["scale"]
        deciding = [self.features, self.model, distortion, self.seed, self.trainer.patience, train.labels]
        deciding += ["balanced"] * balanced + [asdict(each) for each in (self.lines, self.finder) if each.steps]
        digest = hashlib.sha256(json.dumps(deciding).encode())
        digest.update(train.inputs.contiguous().numpy().data)
        return digest.hexdigest()


def _warn_of_unanswered(evaluation: Evaluation) -> None:
    if unseen := evaluation.unseen_labels():
        log.warning("%d test labels were not in training and count as errors: %s", len(unseen), abridge(unseen))
    if (evaluation.predicted < 0).all():
        log.warning("the model rejected every test sample, so it does not suit this data")


def _task(train: Samples, test: Samples) -> str:
    """A short name for the classes and their sizes, which is the same for every seed and on every machine."""
    sizes = [sorted(Counter(part.labels).items()) for part in (train, test)]
    return hashlib.sha256(json.dumps(sizes).encode()).hexdigest()[:12]


@contextmanager
def _threads(count: int | None) -> Iterator[None]:
    before = torch.get_num_threads()
    if count:
        torch.set_num_threads(count)
    try:
        yield
    finally:
        if count:
            torch.set_num_threads(before)
