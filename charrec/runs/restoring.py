"""This module puts a finished run together again from its folder and its data, without training."""

from dataclasses import replace
from pathlib import Path

from charrec.data.arrays import IN_MEMORY
from charrec.data.splits import load_splits
from charrec.errors import CharrecError, error_prefix
from charrec.inference.evaluation import evaluate
from charrec.ocr.training.line_cutting import cut_lines
from charrec.recognizer.model_file import load
from charrec.runs.experiment import Experiment, Run
from charrec.runs.run_folder import METRICS_FILE, read_metrics


def restore_run(folder: Path) -> Run:
    """Return the run in `folder` as it was when it ended. Its data is read again, and must not have changed."""
    metrics = read_metrics(folder)
    with error_prefix(folder / METRICS_FILE):
        if not isinstance(metrics, dict) or not isinstance(metrics.get("settings"), dict):
            raise CharrecError("damaged: it has no settings")
        experiment = Experiment.from_config(metrics["settings"])

    if experiment.data.train in (IN_MEMORY, [IN_MEMORY]):
        raise CharrecError(f"{folder}: its data was given in Python, so it cannot be read again")

    recognizer = load(folder)
    with error_prefix(folder):
        # The run's cache may have been its sweep's, which is gone.
        splits = load_splits(replace(experiment.data, cache=None), experiment.seed, cut_lines=cut_lines)
        if metrics.get("data_checksum", splits.checksum) != splits.checksum:
            raise CharrecError("its data has changed since it was trained")

        train, _ = experiment.trainer.hold_out(splits.train, experiment.seed, experiment.data.by_writer)
        return Run(recognizer, train, evaluate(recognizer, splits.test), metrics)
