"""These tests compare two gloo ranks on loopback with one process. The second rank diverges, as a GPU may."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
import torch

import charrec
from tests.support import experiment, quick_overrides

# torchrun's own rendezvous listens on every address, so the ranks meet through a file instead.
RANK = """
import json, os, sys
import torch
from charrec.train import main
from charrec.training import calibration
from tests.runs.divergence import diverge
calibration._MAX_SAMPLES = 64
diverge(int(os.environ["RANK"]))
store, runs = sys.argv[1], json.loads(sys.argv[2])
torch.distributed.init_process_group("gloo", f"file://{store}", rank=int(os.environ["RANK"]), world_size=2)
sys.exit(max([main(arguments) for arguments in runs]))
"""
# Exact arithmetic, so that only the order of summation differs between one process and two.
EXACT = {
    "kohonen_tuned": ["features.whitening=null"],
    "chinese_print": ["features.whitening=null"],
    "ga_bp_paper": ["model.mixed_precision=false"],
    "nearest": ["features.whitening=null", "model.max_templates=8"],
    "art_paper": [],
}
# Fewer axes than samples: beyond those, nothing varies, and rounding alone would choose them.
WHITENED = [
    *quick_overrides("nearest"),
    *("features.whitening.dimensions=32", "model.max_templates=4", "fit.samples=0", "device=cpu"),
]
EARLY_STOPPING = ["trainer.validation=0.25", "trainer.patience=1", "model.epochs=4", "fit.samples=0"]


def overrides(name):
    return [*quick_overrides(name), *EXACT[name], "device=cpu"]


@pytest.fixture(scope="module")
def two_ranks(tmp_path_factory):
    """Return each rank's folder, stdout and stderr, after a run of each experiment and a sweep."""
    root = tmp_path_factory.mktemp("ranks")
    runs = [[f"experiment={name}", *overrides(name), f"hydra.run.dir={name}"] for name in EXACT]
    runs.append(["experiment=nearest", *WHITENED, "hydra.run.dir=whitened"])
    runs.append(["experiment=nearest", *overrides("nearest"), *EARLY_STOPPING, "hydra.run.dir=patient"])
    runs.append(["-m", "experiment=nearest", *overrides("nearest"), "seed=0,1", "hydra.sweep.dir=sweep"])
    runs.append(["--resume", str(root / "0" / "sweep")])  # the second rank has no folder to find it finished by
    loopback = "lo0" if sys.platform == "darwin" else "lo"
    processes = []
    for rank in "01":
        (root / rank).mkdir()
        variables = {"RANK": rank, "WORLD_SIZE": "2", "GLOO_SOCKET_IFNAME": loopback, "OMP_NUM_THREADS": "1"}
        variables["PYTHONPATH"] = str(Path(__file__).parents[2])
        command = [sys.executable, "-c", RANK, root / "store", json.dumps(runs)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        processes.append(subprocess.Popen(command, cwd=root / rank, env=os.environ | variables, **pipes))
    try:
        outputs = [process.communicate(timeout=400) for process in processes]
    finally:
        for process in processes:
            process.kill()
    assert [process.returncode for process in processes] == [0, 0], outputs
    return [(root / rank, *output) for rank, output in zip("01", outputs, strict=True)]


@pytest.mark.parametrize("name", EXACT)
def test_two_ranks_train_the_same_model_as_one(name, two_ranks, tmp_path):
    alone, folder = experiment(name, *overrides(name)).run(tmp_path), two_ranks[0][0] / name
    canvases = alone.evaluation.samples.inputs
    with torch.no_grad():
        torch.testing.assert_close(charrec.load(folder)(canvases), alone.recognizer(canvases), rtol=0.01, atol=0.01)
    assert json.loads((folder / "metrics.json").read_text("utf-8"))["ranks"] == 2


def test_all_ranks_whiten_along_the_first_rank_s_axes(two_ranks, tmp_path):
    alone, together = experiment("nearest", *WHITENED).run(tmp_path), charrec.load(two_ranks[0][0] / "whitened")
    canvases = alone.evaluation.samples.inputs
    with torch.no_grad():
        torch.testing.assert_close(together(canvases), alone.recognizer(canvases), rtol=0.001, atol=0.001)


def test_all_ranks_stop_when_the_first_does(two_ranks):
    history = json.loads((two_ranks[0][0] / "patient" / "metrics.json").read_text("utf-8"))["history"]
    assert [row["validation_accuracy"] for row in history] == [0.1, 0.2, 0.2]


def test_only_the_first_rank_writes_or_speaks(two_ranks):
    (first, _, messages), (second, out, _) = two_ranks
    assert len(list(first.glob("sweep/*/model.safetensors"))) == 2
    assert (list(second.iterdir()), "accuracy" in out) == ([], False)
    assert "stage rough is sequential" in messages
    assert messages.count("is finished already") == 2
