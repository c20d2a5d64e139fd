"""Count what each experiment asks of a GPU, on a simulated one. These are counts, not times."""

import json
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

import numpy as np
import torch
from PIL import Image

import charrec
from benchmarks.command import Command
from benchmarks.device.simulated_device import DEVICE, Tally, simulation
from benchmarks.pages import markdown_table
from charrec.commands.hydra.config import CONF, compose_settings
from charrec.commands.hydra.overrides import quote_override
from charrec.core.stage import Stage, TrainingSet
from charrec.models import backprop
from charrec.recognizer import adding
from charrec.runs import experiment
from charrec.training import loop, rejection

_EXAMPLES = Path(__file__).parents[2] / "examples"
_EXAMPLE_CHARACTERS = "汉字识别"  # a picture of an unknown character would go through every binarisation
_QUICK_DATA = [f"data.characters={_EXAMPLE_CHARACTERS}", "data.variants=3", "distortion.max_samples=200"]
_QUICK_REJECTION_SAMPLES = 60
_MAX_SAMPLES = 8000  # enough to fill the chunks, whose counts do not depend on how many there are
_FEW_STEPS = {"epochs": 2, "min_steps": 4, "generations": 3, "steps_per_epoch": 100, "lvq_epochs": 2}


def count_operations(name: str, overrides: Sequence[str], folder: Path) -> dict[str, Any]:
    """Train, predict, read and add on the device. Return each phase's calls and total counts, and the predictions."""
    plan = experiment.Experiment.from_config(
        compose_settings([f"experiment={name}", *(quote_override(each, False) for each in overrides)])[0]
    )
    with (
        simulation() as tally,
        _count_phases(tally),
        _count_rejection_head(tally) as head_counts,
        patch.object(experiment, "resolve_device", lambda _: DEVICE),
    ):
        run = plan.run(folder)
        device_predictions = _predict_examples(run.recognizer, tally)
        if run.recognizer.model.name in ("bws", "art"):
            with patch.object(adding, "_REJECTION_SETTINGS", rejection.RejectionSettings(_QUICK_REJECTION_SAMPLES)):
                _as_phase(tally, "add", run.recognizer.add)(characters="田")

    with patch("charrec.ocr.networks.has_int8_convolution", return_value=False):  # as the device computes
        host_predictions = _predict_examples(charrec.load(folder), Tally())
    return {
        "phases": {phase: {**counts, "waiters": tally.waiters[phase]} for phase, counts in tally.counts.items()},
        "rejection_head": head_counts,
        "accuracy": run.metrics["accuracy"],
        "last_epoch": run.metrics["history"][-1],
        "answers": {"device": device_predictions, "host": host_predictions},
    }


def _predict_examples(recognizer: charrec.Recognizer, tally: Tally) -> list[Any]:
    """Return the texts and confidences predicted for the example pictures, and the texts read from the example line."""
    pictures = [np.asarray(Image.open(file).convert("L")) for file in sorted(_EXAMPLES.glob("[1-4]-*"))]
    predictions = _as_phase(tally, "predict", recognizer.predict)(pictures)
    (line,) = _as_phase(tally, "read", recognizer.read)(_EXAMPLES / "line.png", line=True)
    (page,) = _as_phase(tally, "page", recognizer.read)(_EXAMPLES / "line.png")
    return [[each.text for each in predictions], [each.confidence for each in predictions], [line.text, page.text]]


def _as_phase(tally: Tally, name: str, function: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap `function` so that its operations count towards the phase `name`, unless another phase is running."""

    def counted(*args: Any, **kwargs: Any) -> Any:
        if tally.phase != "other":
            return function(*args, **kwargs)
        tally.phase = name
        tally.counts[name]["calls"] += 1
        try:
            return function(*args, **kwargs)
        finally:
            tally.phase = "other"

    return counted


@contextmanager
def _count_phases(tally: Tally) -> Iterator[None]:
    """Count batches, feature steps and training steps as separate phases inside the block."""
    batch, run_stage = TrainingSet.batch, loop.Trainer.run_stage

    def counted_batch(data: TrainingSet, rows: torch.Tensor) -> Any:
        """Count a batch as "batch" if it is looked up in a table, and as "features" if the feature steps make it."""
        source: Any = data
        while getattr(source, "source", None) is not None:
            source = source.source
        return _as_phase(tally, "batch" if hasattr(source, "table") else "features", batch)(data, rows)

    def counted_stage(trainer: loop.Trainer, stage: Stage, *rest: Any) -> None:
        with patch.object(stage, "step", _as_phase(tally, f"step of {stage.name}", stage.step)):
            run_stage(trainer, stage, *rest)

    with (
        patch.object(TrainingSet, "batch", counted_batch),
        patch.object(loop.Trainer, "run_stage", counted_stage),
        # CUDA GPUs since Ampere have fast bfloat16.
        patch.object(backprop, "has_fast_bfloat16", lambda device: device == DEVICE),
    ):
        yield


@contextmanager
def _count_rejection_head(tally: Tally) -> Iterator[Counter[str]]:
    """Yield the counts, from all phases, of training a run's rejection head inside the block."""
    prepare = experiment.prepare_rejection_training
    counts: Counter[str] = Counter()

    def counted_prepare(*arguments: Any) -> Callable[..., None]:
        train_head = prepare(*arguments)

        def counted_training(*arguments: Any) -> None:
            before = tally.total()
            train_head(*arguments)
            counts.update(tally.total() - before)

        return counted_training

    with patch.object(experiment, "prepare_rejection_training", counted_prepare):
        yield counts


def _short_run_overrides(name: str, is_quick: bool) -> list[str]:
    """Return the overrides that cut the experiment `name` down to a few steps.

    It keeps its classes and its rejection head, with which some counts grow, unless the run `is_quick`.
    """
    settings = compose_settings([f"experiment={name}"])[0]
    steps = [f"model.{key}={value}" for key, value in _FEW_STEPS.items() if settings["model"].get(key)]
    steps += ["lines.steps=3", "lines.batch_size=2", "lines.from_scratch=false"] * bool(settings["lines"]["steps"])
    steps += ["finder.steps=3", "finder.batch_size=2", "finder.extra_fonts=false"] * bool(settings["finder"]["steps"])

    if is_quick:
        head_samples = min(settings["fit"]["samples"], _QUICK_REJECTION_SAMPLES)
        return [*steps, *_QUICK_DATA, "data.test_variants=3", f"fit.samples={head_samples}"]

    characters = f"data.characters={settings['data']['characters']}+{_EXAMPLE_CHARACTERS}"
    return [*steps, characters, f"distortion.max_samples={_MAX_SAMPLES}", "data.test_variants=0"]


def _row(name: str, result: dict[str, Any]) -> list[str]:
    """Return an experiment's row of the table: the mean counts for one call of each phase, and the head's total."""
    phases = result["phases"]
    steps = [
        f"{phase.removeprefix('step of ')} {_cell(counts) if counts.get('launches') else 'on the host'}"
        for phase, counts in phases.items()
        if phase.startswith("step") and phase != f"step of {rejection.RejectionStage.name}"
    ]
    head = _cell({**result["rejection_head"], "calls": 1}) if result["rejection_head"] else "none"
    inference_cells = [_cell(phases[phase]) for phase in ("predict", "read", "page")]
    return [f"`{name}`", _cell(phases["features"]), "; ".join(steps), head, *inference_cells]


def _cell(counts: dict[str, Any]) -> str:
    """Return the mean launches, uploads and waits of one call."""
    return " / ".join(f"{counts.get(kind, 0) / counts['calls']:,.0f}" for kind in ("launches", "uploads", "waits"))


def main() -> int:
    """Count the operations of each selected experiment, and print them as a table or as JSON."""
    command = Command("transfers", __doc__, "devices.md")
    names = {path.stem for path in (CONF / "experiment").glob("*.yaml")} - {"detector"}  # `finder` has its stage too
    command.add_only("EXPERIMENT", sorted(names))
    command.add_argument("--json", action="store_true", help="print all the counts")
    command.add_argument("--quick", action="store_true", help="train on four classes, which understates some counts")
    options = command.parse()
    if options.quick and options.update_docs:
        command.error("the manual's table needs the real classes; leave out --quick")

    results = {}
    for name in options.only:
        with TemporaryDirectory() as folder:
            results[name] = count_operations(name, _short_run_overrides(name, options.quick), Path(folder))

    training_headings = ["A chunk of features", "A step of each stage", "The rejection head, in all"]
    headings = ["Experiment", *training_headings, "`predict`", "`read --line`", "`read`"]
    counts = markdown_table(headings, [_row(name, result) for name, result in results.items()])
    print(json.dumps(results) if options.json else counts)
    command.publish({"transfers": counts})
    return 0
