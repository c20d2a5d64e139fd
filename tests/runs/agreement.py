"""tests/test_simulated_device.py runs this check, in the process that has the device."""

from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import charrec
from benchmarks.device.simulated_device import DEVICE
from charrec.runs import benchmarking
from tests.support import experiment, quick_overrides


def assert_benchmark_compares_with_the_host():
    plan = experiment("nearest", *quick_overrides("nearest"), "fit.samples=0", "benchmark.enabled=true")
    with (
        TemporaryDirectory() as folder,
        patch("charrec.runs.experiment.resolve_device", lambda _: DEVICE),
        patch.object(benchmarking, "_MIN_SECONDS", 0),
    ):
        run = plan.run(Path(folder), warm_up=True)
        on_host = charrec.load(folder)
    assert (run.metrics["agreement_with_cpu"], run.metrics["machine"]["accelerator"]) == (1, "sim")

    on_host.steps[-1].projection.neg_()  # as if the device computed something else
    assert benchmarking.agreement(run.recognizer, on_host, run.evaluation) < 0.5
