"""Count what each experiment asks of a GPU, on a simulated one. These are counts, not times."""

import json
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
# The counts of a step or a chunk do not depend on how many there are.
_SMALL_DATA = ["data.characters=汉字识别", "data.variants=3", "data.test_variants=3", "distortion.max_samples=200"]
_REJECTION_SAMPLES = 60  # for training the rejection head
_FEW_STEPS = {"epochs": 2, "min_steps": 4, "generations": 3, "steps_per_epoch": 100, "lvq_epochs": 2}


def count_operations(name: str, overrides: Sequence[str], folder: Path) -> dict[str, Any]:
    """Train, predict, read and add on the device. Return each phase's calls and total counts, and the predictions."""
    plan = experiment.Experiment.from_config(
        compose_settings([f"experiment={name}", *(quote_override(each, False) for each in overrides)])[0]
    )
    with simulation() as tally, _count_phases(tally), patch.object(experiment, "resolve_device", lambda _: DEVICE):
        run = plan.run(folder)
        device_predictions = _predict_examples(run.recognizer, tally)
        if run.recognizer.model.name in ("bws", "art"):
            with patch.object(adding, "_REJECTION_SETTINGS", rejection.RejectionSettings(_REJECTION_SAMPLES)):
                _as_phase(tally, "add", run.recognizer.add)(characters="田")
    return {
        "phases": {phase: {**counts, "waiters": tally.waiters[phase]} for phase, counts in tally.counts.items()},
        "accuracy": run.metrics["accuracy"],
        "last_epoch": run.metrics["history"][-1],
        "answers": {"device": device_predictions, "host": _predict_examples(charrec.load(folder), Tally())},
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


def _short_run_overrides(name: str) -> list[str]:
    """Return the overrides that cut the experiment `name` down to little data and a few steps."""
    settings = compose_settings([f"experiment={name}"])[0]
    steps = [f"model.{key}={value}" for key, value in _FEW_STEPS.items() if settings["model"].get(key)]
    steps += ["lines.steps=3", "lines.batch_size=2", "lines.from_scratch=false"] * bool(settings["lines"]["steps"])
    steps += ["finder.steps=3", "finder.batch_size=2", "finder.extra_fonts=false"] * bool(settings["finder"]["steps"])
    return [*_SMALL_DATA, *steps, f"fit.samples={min(settings['fit']['samples'], _REJECTION_SAMPLES)}"]


def _row(name: str, phases: dict[str, Any]) -> list[str]:
    """Return an experiment's row of the table, with the mean counts for one call of each phase."""

    def average(phase: str, *kinds: str) -> str:
        return " / ".join(f"{phases[phase].get(kind, 0) / phases[phase]['calls']:,.0f}" for kind in kinds)

    kinds = ("launches", "uploads", "waits")
    steps = [
        f"{phase.removeprefix('step of ')} {average(phase, *kinds) if phases[phase].get('launches') else 'on the host'}"
        for phase in phases
        if phase.startswith("step") and "judge" not in phase
    ]
    inference_cells = [average(phase, *kinds) for phase in ("predict", "read", "page")]
    return [f"`{name}`", average("features", *kinds), "; ".join(steps), *inference_cells]


def main() -> int:
    """Count the operations of each selected experiment, and print them as a table or as JSON."""
    command = Command("transfers", __doc__, "devices.md")
    names = {path.stem for path in (CONF / "experiment").glob("*.yaml")} - {"detector"}  # `finder` has its stage too
    command.add_only("EXPERIMENT", sorted(names))
    command.add_argument("--json", action="store_true", help="print all the counts")
    options = command.parse()

    results = {}
    for name in options.only:
        with TemporaryDirectory() as folder:
            results[name] = count_operations(name, _short_run_overrides(name), Path(folder))

    headings = ["Experiment", "A chunk of features", "A step of each stage", "`predict`", "`read --line`", "`read`"]
    counts = markdown_table(headings, [_row(name, result["phases"]) for name, result in results.items()])
    print(json.dumps(results) if options.json else counts)
    command.publish({"transfers": counts})
    return 0
