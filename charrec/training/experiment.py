"""A whole run from plain settings: read the data, train, calibrate, test and write the results."""

import hashlib
import json
import logging
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, Self

import torch

from charrec.augmentation.balance import warn_of_rare_classes
from charrec.core.atomic import write_atomically
from charrec.core.devices import resolve_device
from charrec.core.registry import make_model, make_step
from charrec.core.seeding import seeded
from charrec.core.settings import Between, check_settings, from_settings
from charrec.data.fonts.packaged import LATIN_FACES
from charrec.data.placements import placement_table
from charrec.data.samples import Samples
from charrec.data.splits import DataSettings, load_splits, load_training_data
from charrec.errors import CharrecError, abridge
from charrec.evaluation import Evaluation, evaluate
from charrec.imaging.distortion import Distortion
from charrec.modelfile import MODEL_FILE, save
from charrec.nn.collective import rank, world_size
from charrec.recognizer import Recognizer
from charrec.rejection.judge_training import JudgeSettings, prepare_judge
from charrec.training.calibration import calibrate
from charrec.training.checkpoint import CheckpointFile, saved_version
from charrec.training.history import History, HistoryWriter
from charrec.training.loop import Trainer, TrainerSettings
from charrec.training.noise import NoiseTest
from charrec.training.runfolder import CHECKPOINT_FILE, METRICS_FILE

log = logging.getLogger(__name__)

_SINCE_FORMAT_1 = (
    "forms",
    "form_reach",
    "crossover",
    "recall_vigilance",
)  # keys that the presets of models have gained


@dataclass(frozen=True)
class Run:
    """What a finished experiment leaves, for its report."""

    recognizer: Recognizer
    train: Samples
    evaluation: Evaluation
    metrics: dict[str, Any]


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
        }
        parts: dict[str, Any] = {key: from_settings(kind, config.get(key, {}), key) for key, kind in groups.items()}
        return from_settings(cls, {"features": {}, "model": {}, **config, **parts}, "config")

    def build(self, labels: list[str], columns: int | None = None) -> Recognizer:
        """An untrained recogniser, on the host."""
        settings = dict(self.model)
        with seeded(self.seed, "build"):
            steps = [make_step(name, values) for name, values in self.features.items() if values is not None]
            return Recognizer(steps, make_model(settings.pop("name", None), settings), labels, columns)

    def train(self, samples: Samples | None = None) -> Recognizer:
        """Train on all the data, and neither test nor write. `samples` stand in for `data.train`."""
        with _threads(self.trainer.threads):
            device = resolve_device(self.device)
            return self._train(load_training_data(self.data, self.seed, samples), device)[0]

    def run(
        self,
        folder: Path,
        arguments: Sequence[str] = (),
        checkpoint: Path | None = None,
        samples: Samples | None = None,
    ) -> Run:
        """Train, from the `checkpoint` if it exists, and write the model and its metrics in `folder`."""
        path = checkpoint or folder / CHECKPOINT_FILE
        checkpoints = CheckpointFile(path, "", self.trainer.checkpoint_seconds, arguments, saved_version(path))
        with _threads(self.trainer.threads):
            return (self._as_in_format_1() if checkpoints.version == 1 else self)._run(folder, checkpoints, samples)

    def _as_in_format_1(self) -> Self:
        """These settings less what the presets have gained since, to finish a run that began before that."""
        train = self.data.train
        train = train if isinstance(train, str) else [source for source in train if source != LATIN_FACES]
        model = {key: value for key, value in self.model.items() if key not in _SINCE_FORMAT_1}
        if self.model.get("crossover") == "one_gene":  # ga_bp_paper had our own operators
            model["mutated_share"] = 0.05
        trainer = replace(self.trainer, balance=False)
        return replace(self, data=replace(self.data, train=train), model=model, trainer=trainer)

    def _run(self, folder: Path, checkpoints: CheckpointFile, samples: Samples | None) -> Run:
        started = time.perf_counter()
        device = resolve_device(self.device)  # before the data is read, which may take long
        with closing(HistoryWriter(folder, self.trainer.tensorboard)) as writer:
            splits = load_splits(self.data, self.seed, samples, device)
            log.info("testing on %s", splits.test_origin)
            recognizer, train, history = self._train(splits.train, device, checkpoints, writer if rank() == 0 else None)
            if rank() == 0:
                writer(history)  # a run may be resumed after its last epoch
        seconds = time.perf_counter() - started
        if rank() == 0:
            save(recognizer, folder / MODEL_FILE)

        evaluation = evaluate(recognizer, splits.test)
        if unseen := evaluation.unseen_labels():
            log.warning("%d test labels were not in training and count as errors: %s", len(unseen), abridge(unseen))
        if (evaluation.predicted < 0).all():
            log.warning("the model rejected every test sample, so it does not suit this data")
        metrics = {
            **evaluation.metrics(),
            "test_data": splits.test_origin,
            "noise": self.noise.run(recognizer, evaluation.samples, self.seed),
            "classes": len(recognizer.labels),
            "training_samples": len(train),
            "training_seconds": seconds,
            "device": str(recognizer.device),
            "ranks": world_size(),
            "calibrated_on": recognizer.notes["calibrated_on"],
            "method": recognizer.model.summary(recognizer.labels),
            "settings": asdict(self),
            "history": history,
        }
        if rank() == 0:
            metrics["model_bytes"] = (folder / MODEL_FILE).stat().st_size
            write_atomically(folder / METRICS_FILE, json.dumps(metrics, ensure_ascii=False, indent=1) + "\n")
            checkpoints.path.unlink(missing_ok=True)
        return Run(recognizer, train, evaluation, metrics)

    def _train(
        self,
        samples: Samples,
        device: torch.device,
        checkpoints: CheckpointFile | None = None,
        writer: HistoryWriter | None = None,
    ) -> tuple[Recognizer, Samples, History]:
        """The recogniser, the samples that were not held out for validation, and the history."""
        labels = list(dict.fromkeys(samples.labels))
        recognizer = self.build(labels, samples.columns).to(device)
        if self.noise.levels and checkpoints:
            self.noise.place(recognizer)
        train, held_out = samples.split(self.trainer.validation, self.seed)
        log.info("%s: %s samples of %s classes, on %s", self.name, f"{len(train):,}", f"{len(labels):,}", device)
        balance = warn_of_rare_classes(train, self.trainer.balance)
        if checkpoints:
            checkpoints.fingerprint = self._fingerprint(train, balance)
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
        history = trainer.fit(train, self.distortion, balance)
        with seeded(self.seed, "calibration"):
            calibrated_on = calibrate(recognizer, train, held_out)
        if add_judge:
            with seeded(self.seed, "fit", device=device):
                add_judge(self.distortion)
        if self.placements:
            recognizer.placements = placement_table(samples, labels).to(recognizer.placements)
        recognizer.notes = {
            "experiment": self.name,
            "seed": self.seed,
            "training_samples": len(train),
            "synthetic_training_data": train.synthetic,
            "calibrated_on": calibrated_on,
            "headings": train.headings,
            "fonts": list(dict.fromkeys(train.groups or [])),
            "font_sizes": self.data.sizes,
            "distortion": asdict(self.distortion),
        }
        return recognizer, train, history

    def _fingerprint(self, train: Samples, balanced: bool) -> str:
        """Changes with whatever would change the trained model."""
        distortion = asdict(self.distortion)
        if not self.distortion.pixelated and not self.distortion.widened:
            # Then these change nothing, and the checkpoints of format 1 knew none of them.
            del distortion["widened"], distortion["pixelated"], distortion["pixels"], distortion["noise"]
        deciding = [self.features, self.model, distortion, self.seed, self.trainer.patience, train.labels]
        deciding += ["balanced"] * balanced
        digest = hashlib.sha256(json.dumps(deciding).encode())
        digest.update(train.inputs.contiguous().numpy().data)
        return digest.hexdigest()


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
