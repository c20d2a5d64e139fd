"""A whole run from plain settings: read the data, train, calibrate, test and write the results."""

import hashlib
import json
import logging
import time
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, Self

import torch

from charrec.core.atomic import write_atomically
from charrec.core.devices import resolve_device
from charrec.core.registry import make_model, make_step
from charrec.core.seeding import seeded
from charrec.core.settings import Between, check_settings, from_settings
from charrec.data.fonts.packaged import LATIN_FACES
from charrec.data.placements import placement_table
from charrec.data.samples import Samples
from charrec.data.splits import DataSettings, load_splits
from charrec.errors import CharrecError, abridge
from charrec.imaging.distortion import Distortion
from charrec.modelfile import MODEL_FILE, save
from charrec.nn.collective import rank, world_size
from charrec.recognizer import Recognizer
from charrec.training.calibration import calibrate
from charrec.training.checkpoint import CheckpointFile, saved_version
from charrec.training.evaluation import Evaluation, evaluate
from charrec.training.judging import FitSettings, add_judge
from charrec.training.loop import Trainer, TrainerSettings
from charrec.training.noise import NoiseTest
from charrec.training.runfolder import CHECKPOINT_FILE, METRICS_FILE

log = logging.getLogger(__name__)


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
    fit: FitSettings = field(default_factory=FitSettings)
    placements: bool = False
    name: str = "custom"
    seed: Annotated[int, Between(0, 2**32 - 1)] = 0
    device: str = "auto"

    def __post_init__(self) -> None:
        check_settings(self)

    @classmethod
    def from_config(cls, config: Mapping[str, Any]) -> Self:
        """From nested plain dictionaries. Every key and value is checked before any work starts."""
        groups = {
            "data": DataSettings,
            "distortion": Distortion,
            "trainer": TrainerSettings,
            "noise": NoiseTest,
            "fit": FitSettings,
        }
        parts: dict[str, Any] = {key: from_settings(kind, config.get(key, {}), key) for key, kind in groups.items()}
        return from_settings(cls, {"features": {}, "model": {}, **config, **parts}, "config")

    def build(self, labels: list[str], columns: int | None = None) -> Recognizer:
        """An untrained recogniser, on the host."""
        settings = dict(self.model)
        with seeded(self.seed, "build"):
            steps = [make_step(name, values) for name, values in self.features.items() if values is not None]
            return Recognizer(steps, make_model(settings.pop("name", None), settings), labels, columns)

    def run(self, folder: Path, arguments: Sequence[str] = ()) -> Run:
        """Train, resuming from a checkpoint in `folder`, and write the model and its metrics there."""
        version = saved_version(folder / CHECKPOINT_FILE)
        return (self._as_in_format_1() if version == 1 else self)._run(folder, arguments, version)

    def _as_in_format_1(self) -> Self:
        """These settings less what the presets have gained since, to finish a run that began before that."""
        train = self.data.train
        train = train if isinstance(train, str) else [source for source in train if source != LATIN_FACES]
        model = {key: value for key, value in self.model.items() if key not in ("forms", "form_reach")}
        return replace(self, data=replace(self.data, train=train), model=model)

    def _run(self, folder: Path, arguments: Sequence[str], version: int) -> Run:
        started = time.perf_counter()
        device = resolve_device(self.device)
        if self.trainer.threads:
            torch.set_num_threads(self.trainer.threads)
        splits = load_splits(self.data, self.seed)
        labels = list(dict.fromkeys(splits.train.labels))
        if len(labels) < 2:
            raise CharrecError(f"training needs two classes or more, but the data holds only {labels[0]!r}")
        recognizer = self.build(labels, splits.train.columns).to(device)
        if self.noise.levels:
            self.noise.place(recognizer)
        train, held_out = splits.train.split(self.trainer.validation, self.seed)
        log.info("%s: %s samples of %s classes, on %s", self.name, f"{len(train):,}", f"{len(labels):,}", device)
        log.info("testing on %s", splits.test_origin)

        fingerprint, interval = self._fingerprint(train), self.trainer.checkpoint_seconds
        checkpoints = CheckpointFile(folder / CHECKPOINT_FILE, fingerprint, interval, arguments, version)
        trainer = Trainer(
            recognizer, seed=self.seed, validation=held_out, patience=self.trainer.patience, checkpoints=checkpoints
        )
        history = trainer.fit(train, self.distortion)
        with seeded(self.seed, "calibration"):
            calibrated_on = calibrate(recognizer, train, held_out)
        if self.fit.samples and train.columns is None:
            with seeded(self.seed, "fit", device=device):
                add_judge(recognizer, train.inputs, self.distortion, self.fit)
        if self.placements:
            recognizer.placements = placement_table(splits.train, labels).to(recognizer.placements)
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
            "classes": len(labels),
            "training_samples": len(train),
            "training_seconds": seconds,
            "device": str(device),
            "ranks": world_size(),
            "calibrated_on": calibrated_on,
            "method": recognizer.model.summary(labels),
            "settings": asdict(self),
            "history": history,
        }
        if rank() == 0:
            metrics["model_bytes"] = (folder / MODEL_FILE).stat().st_size
            write_atomically(folder / METRICS_FILE, json.dumps(metrics, ensure_ascii=False, indent=1) + "\n")
            checkpoints.path.unlink(missing_ok=True)
        return Run(recognizer, train, evaluation, metrics)

    def _fingerprint(self, train: Samples) -> str:
        """Changes with whatever would change the trained model."""
        distortion = asdict(self.distortion)
        if not self.distortion.pixelated and not self.distortion.widened:
            # Then these change nothing, and the checkpoints of format 1 knew none of them.
            del distortion["widened"], distortion["pixelated"], distortion["pixels"], distortion["noise"]
        deciding = [self.features, self.model, distortion, self.seed, self.trainer.patience, train.labels]
        digest = hashlib.sha256(json.dumps(deciding).encode())
        digest.update(train.inputs.contiguous().numpy().data)
        return digest.hexdigest()
