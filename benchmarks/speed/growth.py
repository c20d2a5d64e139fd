"""This module measures how time and memory grow with the amount of data."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import torch

from benchmarks.speed.harness import Case, Contender, Setup, Trial
from charrec.commands.train import main
from charrec.nn import SOM
from charrec.runs.run_folder import read_metrics


def som_trial(rows: int, setup: Setup) -> Trial:
    """Return a trial that trains a 7×7 batch SOM on `rows` random rows."""
    data = torch.rand(rows, 48)  # on the host: it streams through the device

    def quality(model: SOM) -> str:
        return f"quantisation error {model.quantization_error(data):.3f}; the data is {data.nbytes / 1e6:.0f} MB"

    def train(count: int) -> SOM:
        return SOM(7, 7, 48).to(setup.device).fit(data[:count])

    return Trial(partial(train, rows), quality, partial(train, 5000))


def narrow_som_trial(rows: int, setup: Setup) -> Trial:
    """Return a trial of a SOM on narrow rows. The results of its many small chunks can fragment the heap."""
    data = torch.rand(rows, 4)

    def winners(count: int) -> torch.Tensor:
        return SOM(20, 20, 4).to(setup.device).fit(data[:count]).winner(data[:count])

    def quality(winning_units: torch.Tensor) -> str:
        return f"{len(winning_units.unique())} units win; the data is {data.nbytes / 1e6:.1f} MB"

    return Trial(partial(winners, rows), quality, partial(winners, 5000))


def training_trial(characters: str, copies: int, setup: Setup) -> Trial:
    """Return a trial of a whole training run on `characters`, with `copies` distorted copies of each sample."""

    def train(characters: str) -> dict[str, Any]:
        overrides = [f"data.characters={characters}", f"distortion.copies={copies}", "distortion.max_samples=9999999"]
        with TemporaryDirectory() as folder:
            main([*overrides, f"device={setup.device}", f"hydra.run.dir={folder}"])
            return read_metrics(Path(folder))

    def quality(metrics: dict[str, Any]) -> str:
        return f"synthetic accuracy {metrics['accuracy']:.2%}, model {metrics['model_bytes'] / 1e6:.2f} MB"

    return Trial(partial(train, characters), quality, partial(train, "digits"))


CASES = [
    Case(
        "growth_som",
        "Growth: batch SOM 7×7 on synthetic rows of 48 numbers",
        [Contender(f"{rows:,} rows", partial(som_trial, rows)) for rows in (168_000, 1_680_000)],
    ),
    Case(
        "growth_narrow_som",
        "Growth: batch SOM 20×20 on synthetic rows of 4 numbers, then their winners",
        [Contender(f"{rows:,} rows", partial(narrow_som_trial, rows)) for rows in (20_000, 2_000_000)],
    ),
    Case(
        "growth_training",
        "Growth: a whole `chinese_print` run, its test and report included",
        [
            Contender("3,755 Hanzi, 22,530 samples", partial(training_trial, "gb2312_level1", 2)),
            Contender("3,755 Hanzi, 225,300 samples", partial(training_trial, "gb2312_level1", 29)),
            Contender("20,976 Hanzi, 125,856 samples", partial(training_trial, "hanzi", 2)),
        ],
    ),
]
