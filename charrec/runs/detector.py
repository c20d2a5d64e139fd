"""This module runs `experiment=detector`, which trains, scores and saves a text detector without any classifier."""

import hashlib
import json
from collections.abc import Sequence
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import Any

import torch

from charrec.core.devices import resolve_device
from charrec.core.measuring import describe_machine
from charrec.core.paths import MODEL_FILE
from charrec.core.seeding import seeded
from charrec.core.torch_threads import using_threads
from charrec.nn.distributed import rank, world_size
from charrec.ocr.shipped import save_detector
from charrec.ocr.training.detector import DetectorStage, GeneratedPages, plan_detector_training
from charrec.ocr.training.generated_data import SEED_LIMIT
from charrec.runs.checkpoint import CheckpointFile
from charrec.runs.experiment import Experiment, finish_run
from charrec.runs.history import HistoryWriter
from charrec.training.loop import Trainer

_TEST_PAGES = 240  # a few seconds' work


def run_detector(experiment: Experiment, folder: Path, arguments: Sequence[str], checkpoint: Path) -> dict[str, Any]:
    """Train, from `checkpoint` if it exists, and write the detector and its metrics in `folder`. Return the metrics."""
    seed, settings = experiment.seed, experiment.trainer
    device = resolve_device(experiment.device)
    described = ["detector", seed, experiment.finder.for_fingerprint()]
    fingerprint = hashlib.sha256(json.dumps(described).encode()).hexdigest()
    checkpoints = CheckpointFile(checkpoint, fingerprint, settings.checkpoint_seconds, arguments)

    with using_threads(settings.threads), closing(HistoryWriter(folder, settings.tensorboard)) as writer:
        with seeded(seed, "finder"):
            stage, pages = plan_detector_training(experiment.finder, device)
        trainer = Trainer(
            stage.model,
            seed=seed,
            checkpoints=checkpoints,
            after_epoch=writer if rank() == 0 else None,
            compile=settings.compile,
        )
        trainer.resume()
        trainer.run_stage(stage, pages)

        if rank() == 0:
            writer(trainer.history)  # a run may be resumed after its last epoch
            notes = {"experiment": experiment.name, "seed": seed, "synthetic_training_data": True}
            save_detector(stage.model, folder / MODEL_FILE, notes)
        accuracy, loss = _test(stage, pages)

    metrics = {
        "accuracy": accuracy,
        "error": loss,
        "samples": _TEST_PAGES,
        "synthetic": True,
        "test_data": "new pages, scored by the intersection over union of their lines' centres",
        "validation_accuracy": None,
        "validation_samples": 0,
        "noise": [],
        "stage_seconds": dict(trainer.stopwatch.seconds),
        "device": str(device),
        "machine": describe_machine(device),
        "ranks": world_size(),
        "settings": asdict(experiment),
        "history": trainer.history,
    }
    finish_run(folder, metrics, checkpoint)
    return metrics


@torch.no_grad()
def _test(stage: DetectorStage, pages: GeneratedPages) -> tuple[float, float]:
    """Return the mean intersection over union and the mean loss on pages that training never draws."""
    seeds = SEED_LIMIT + torch.arange(_TEST_PAGES)
    pages.prefetch(seeds)

    totals = torch.zeros(2, device=pages.device)
    for pictures, targets in pages.batches(seeds):
        maps = stage.model(pictures)
        totals += torch.stack([stage.count_correct(maps, targets), stage.model.compute_loss(maps, targets).sum()])

    accuracy, loss = (totals / _TEST_PAGES).tolist()
    return accuracy, loss
