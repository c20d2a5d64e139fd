"""This module times whole training commands, the first loading of real data, and runs of the size of CASIA-HWDB."""

import json
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from PIL import Image

from benchmarks.speed.harness import Case, Contender, Setup, Trial
from benchmarks.speed.stand_in import CLASSES, write_gnt_files, write_pngs
from charrec.data.files import image_files
from charrec.data.splits import DataSettings, load_training_data
from charrec.runs.run_folder import METRICS_FILE

_FEW_WRITERS, _SOME_WRITERS, _ALL_WRITERS = 9, 60, 240
_BUSY_PROCESSES = 4
_SHORT_TRAINING = ["model.epochs=1", "model.max_steps=200"]


def _train(overrides: Sequence[str], setup: Setup) -> dict[str, Any]:
    """Run `charrec train` in a new process, and return its metrics."""
    with TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "charrec", "train", *overrides, f"device={setup.device}"]
        subprocess.run([*command, f"hydra.run.dir={folder}"], check=True, capture_output=True)
        return json.loads(Path(folder, METRICS_FILE).read_text("utf-8"))


@contextmanager
def _busy_processes(count: int) -> Iterator[None]:
    """Keep `count` other processes busy inside the block."""
    processes = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(count)]
    try:
        yield
    finally:
        for process in processes:
            process.kill()
            process.wait()


def default_run_trial(busy_processes: int, setup: Setup) -> Trial:
    """Return a trial of the default training command, beside `busy_processes` busy processes."""

    def train() -> dict[str, Any]:
        with _busy_processes(busy_processes):
            return _train([], setup)

    return Trial(train, lambda metrics: f"synthetic accuracy {metrics['accuracy']:.2%}", warm_up=int)


def _gnt_folder(count: int, setup: Setup, part: str = "train") -> Path:
    assert setup.data is not None
    return write_gnt_files(setup.data, setup.output / f"stand-in-{part}-{count}", count, part)


def write_data_sets(setup: Setup) -> None:
    """Write the PNG files and the GNT files that the loading trials read."""
    assert setup.data is not None
    write_pngs(setup.data, setup.output / "hwdb160-png")
    _gnt_folder(_FEW_WRITERS, setup)


def loading_trial(kind: str, setup: Setup) -> Trial:
    """Return a trial that loads the training data, without a cache, from files of the format `kind`."""
    sources = {
        "npz": f"{setup.data}/hwdb160/train.npz",
        "gnt": _gnt_folder(_FEW_WRITERS, setup),
        "png": setup.output / "hwdb160-png",
    }
    settings = DataSettings(train=str(sources[kind]))
    return Trial(lambda: len(load_training_data(settings, 0)), lambda count: f"{count:,} pictures", warm_up=int)


def decoding_trial(setup: Setup) -> Trial:
    """Return a trial in which Pillow only decodes the PNG files."""

    def decode() -> int:
        return len([np.asarray(Image.open(file)) for file in image_files(setup.output / "hwdb160-png")])

    return Trial(decode, lambda count: f"{count:,} pictures", warm_up=int)


def large_run_trial(writers: int, overrides: Sequence[str], setup: Setup) -> Trial:
    """Return a trial of a whole training command on the synthetic GNT files of `writers` writers."""
    data = [f"data.train={_gnt_folder(writers, setup)}", f"data.test={_gnt_folder(2, setup, 'test')}"]

    def quality(metrics: dict[str, Any]) -> str:
        return ", ".join(f"{part} {metrics['seconds'][part]:.0f} s" for part in ("reading", "training"))

    return Trial(partial(_train, [*data, *overrides], setup), quality, warm_up=int)


def _large_run_contender(name: str, writers: int, *overrides: str) -> Contender:
    return Contender(f"{name}, {writers * CLASSES:,} pictures", partial(large_run_trial, writers, overrides))


CASES = [
    Case(
        "train_default",
        "The whole default `charrec train`: 3,755 Hanzi from fonts",
        [
            Contender("charrec, alone", partial(default_run_trial, 0)),
            Contender(f"charrec, beside {_BUSY_PROCESSES} busy processes", partial(default_run_trial, _BUSY_PROCESSES)),
        ],
    ),
    Case(
        "first_reading",
        "Loading handwritten Hanzi for the first time, from files to canvases",
        [
            Contender("charrec, PNG files", partial(loading_trial, "png")),
            Contender("charrec, an .npz file", partial(loading_trial, "npz")),
            Contender("charrec, GNT files", partial(loading_trial, "gnt")),
            Contender("Pillow, only decoding the PNG files", decoding_trial),
        ],
        data="hwdb160",
        before=write_data_sets,
    ),
    Case(
        "growth_pictures",
        "Growth: a whole run on a synthetic stand-in for CASIA-HWDB, with 3,755 classes",
        [
            _large_run_contender("`nearest`, no copies", _FEW_WRITERS, "experiment=nearest", "distortion.copies=0"),
            _large_run_contender("`nearest`", _SOME_WRITERS, "experiment=nearest"),
            _large_run_contender("`nearest`", _ALL_WRITERS, "experiment=nearest"),
            _large_run_contender("`ga_bp_tuned`, 200 steps", _ALL_WRITERS, "experiment=ga_bp_tuned", *_SHORT_TRAINING),
            _large_run_contender("`cnn`, 200 steps", _ALL_WRITERS, "experiment=cnn", *_SHORT_TRAINING),
        ],
        data="hwdb160",
    ),
]
