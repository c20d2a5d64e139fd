"""Whole training commands, the first reading of real data, and data of the size of all CASIA-HWDB."""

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
from benchmarks.speed.stand_in import CLASSES, write_pngs, write_writers
from charrec.data.files import image_files
from charrec.data.splits import DataSettings, load_training_data
from charrec.runs.run_folder import METRICS_FILE

_FEW_WRITERS, _SOME_WRITERS, _ALL_WRITERS = 9, 60, 240
_BUSY_PROCESSES = 4
_CUT_SHORT = ["model.epochs=1", "model.max_steps=200"]


def _train(overrides: Sequence[str], setup: Setup) -> dict[str, Any]:
    """The metrics of the command, run in a new process."""
    with TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "charrec", "train", *overrides, f"device={setup.device}"]
        subprocess.run([*command, f"hydra.run.dir={folder}"], check=True, capture_output=True)
        return json.loads(Path(folder, METRICS_FILE).read_text("utf-8"))


@contextmanager
def _busy(count: int) -> Iterator[None]:
    processes = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(count)]
    try:
        yield
    finally:
        for process in processes:
            process.kill()
            process.wait()


def default_run(others: int, setup: Setup) -> Trial:
    def train() -> dict[str, Any]:
        with _busy(others):
            return _train([], setup)

    return Trial(train, lambda metrics: f"synthetic accuracy {metrics['accuracy']:.2%}", warm_up=int)


def _writers(count: int, setup: Setup, part: str = "train") -> Path:
    assert setup.data is not None
    return write_writers(setup.data, setup.models / f"stand-in-{part}-{count}", count, part)


def write_sets(setup: Setup) -> None:
    assert setup.data is not None
    write_pngs(setup.data, setup.models / "hwdb160-png")
    _writers(_FEW_WRITERS, setup)


def first_reading(kind: str, setup: Setup) -> Trial:
    sources = {
        "npz": f"{setup.data}/hwdb160/train.npz",
        "gnt": _writers(_FEW_WRITERS, setup),
        "png": setup.models / "hwdb160-png",
    }
    settings = DataSettings(train=str(sources[kind]))
    return Trial(lambda: len(load_training_data(settings, 0)), lambda count: f"{count:,} pictures", warm_up=int)


def only_decoding(setup: Setup) -> Trial:
    def decode() -> int:
        return len([np.asarray(Image.open(file)) for file in image_files(setup.models / "hwdb160-png")])

    return Trial(decode, lambda count: f"{count:,} pictures", warm_up=int)


def on_stand_in(writers: int, overrides: Sequence[str], setup: Setup) -> Trial:
    data = [f"data.train={_writers(writers, setup)}", f"data.test={_writers(2, setup, 'test')}"]

    def quality(metrics: dict[str, Any]) -> str:
        return ", ".join(f"{part} {metrics['seconds'][part]:.0f} s" for part in ("reading", "training"))

    return Trial(partial(_train, [*data, *overrides], setup), quality, warm_up=int)


def _stand_in(name: str, writers: int, *overrides: str) -> Contender:
    return Contender(f"{name}, {writers * CLASSES:,} pictures", partial(on_stand_in, writers, overrides))


CASES = [
    Case(
        "train_default",
        "The whole default `charrec train`: 3,755 Hanzi from fonts",
        [
            Contender("charrec, alone", partial(default_run, 0)),
            Contender(f"charrec, beside {_BUSY_PROCESSES} busy processes", partial(default_run, _BUSY_PROCESSES)),
        ],
    ),
    Case(
        "first_reading",
        "The first reading of handwritten Hanzi, from files to settled canvases",
        [
            Contender("charrec, PNG files", partial(first_reading, "png")),
            Contender("charrec, an .npz file", partial(first_reading, "npz")),
            Contender("charrec, GNT files", partial(first_reading, "gnt")),
            Contender("Pillow, only decoding the PNG files", only_decoding),
        ],
        data="hwdb160",
        before=write_sets,
    ),
    Case(
        "growth_pictures",
        "Growth: a whole run on a synthetic stand-in for CASIA-HWDB, with 3,755 classes",
        [
            _stand_in("`nearest`, no copies", _FEW_WRITERS, "experiment=nearest", "distortion.copies=0"),
            _stand_in("`nearest`", _SOME_WRITERS, "experiment=nearest"),
            _stand_in("`nearest`", _ALL_WRITERS, "experiment=nearest"),
            _stand_in("`ga_bp_tuned`, 200 steps", _ALL_WRITERS, "experiment=ga_bp_tuned", *_CUT_SHORT),
            _stand_in("`cnn`, 200 steps", _ALL_WRITERS, "experiment=cnn", *_CUT_SHORT),
        ],
        data="hwdb160",
    ),
]
