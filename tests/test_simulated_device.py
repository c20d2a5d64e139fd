"""What can be proved of the GPU path without a GPU: the right numbers, no strays, and budgets of launches and waits."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from torch.utils import backend_registration

from tests.support import EXPERIMENTS

pytestmark = pytest.mark.skipif(
    not hasattr(backend_registration, "_setup_privateuseone_for_python_backend"), reason="it needs a newer torch"
)

# The other text experiments, and korean_print, run the same code as chinese_text.
DISTINCT = [name for name in EXPERIMENTS if name not in ("korean_text", "latin_text", "line_network", "korean_print")]
WAITING = {"step of lines", "step of covariances"}  # for CTC and for MQDF's eigenvectors, as docs/devices.md explains
THINNING = {"art_paper", "ga_bp_paper"}
PRELUDE = """
import pytest, torch
from unittest.mock import patch
from benchmarks.device.simulated_device import DEVICE, simulation
"""


def python(*arguments):
    """The device changes its process for good."""
    root = Path(__file__).parents[1]
    return subprocess.run([sys.executable, *arguments], cwd=root, stdout=subprocess.PIPE, check=True).stdout


@pytest.fixture(scope="module")
def results():
    return json.loads(python("-m", "benchmarks.transfers", "--json", "--quick", "--only", *DISTINCT))


@pytest.mark.parametrize("name", DISTINCT)
def test_no_step_and_no_chunk_of_features_waits_or_exceeds_its_launches(name, results):
    phases = results[name]["phases"]
    inner = {key: each for key, each in phases.items() if key.startswith(("step", "features", "batch"))}
    assert len(inner) > 2
    assert {key: each["waiters"] for key, each in inner.items() if each["waiters"] and key not in WAITING} == {}
    for key, each in inner.items():
        most = (
            1500
            if key == "features" and name in THINNING
            else 800
            if key in ("step of lines", "step of finder")
            else 400
        )
        assert each.get("launches", 0) <= most * each["calls"], key
        assert each.get("uploads", 0) <= 20 * each["calls"], key
    assert max(phases[key]["waits"] for key in ("predict", "read")) <= 15
    # An untrained detector finds unclear lines in both directions, so every orientation and every retry is tried.
    assert phases["page"]["waits"] <= (80 if name == "finder" else 60)


@pytest.mark.parametrize(
    ("name", "stage"),
    [
        ("bws_paper", "map"),
        ("kohonen_paper", "map"),
        ("csim_paper", "perceptrons"),
        ("art_paper", "rough"),
        ("art_tuned", "detailed"),
    ],
)
def test_what_learns_a_sample_at_a_time_launches_nothing(name, stage, results):
    assert "launches" not in results[name]["phases"][f"step of {stage}"]
    assert results[name]["phases"]["other"]["launches"] < 5000


def test_the_rejection_heads_total_includes_its_steps_and_its_features(results):
    tuned = results["chinese_print"]
    assert tuned["rejection_head"]["launches"] > tuned["phases"]["step of judge"]["launches"] > 0
    assert results["bws_paper"]["rejection_head"] == {}


@pytest.mark.parametrize("name", DISTINCT)
def test_what_was_trained_on_the_device_answers_there_as_on_the_host(name, results):
    (texts, confidences, line), host = (results[name]["answers"][place] for place in ("device", "host"))
    assert [texts, confidences, line] == [host[0], pytest.approx(host[1], abs=0.01), host[2]]
    if name in ("cnn", "korean_cnn", "photo"):  # after four steps, their batch statistics are not yet fit for a test
        assert results[name]["last_epoch"]["training_accuracy"] > 0.75
    elif name not in ("csim_paper", "kohonen_paper"):  # these learn on the host
        assert results[name]["accuracy"] > 0.25  # chance


def test_the_device_catches_faults_and_the_rarer_paths_hold_on_it():
    script = """
from charrec.core.component import Signal
from charrec.core.seeding import seeded
from charrec.core.stage import FeatureTable
from charrec.imaging.thinning import thin
from charrec.models.bws import BWS
from charrec.nn import SOM
from charrec.nn.hardware import upload
from tests.runs.agreement import assert_benchmark_compares_with_the_host

with simulation() as tally:
    there, counts = upload(torch.arange(3.0), DEVICE), tally.counts["other"]
    assert counts == {"uploads": 1}
    for fault in (lambda: there + torch.ones(3), there.numpy, there.double, lambda: torch.linalg.qr(there[None])):
        with pytest.raises((RuntimeError, TypeError)):
            fault()
    waits = [there.sum().item, there.nonzero, there.cpu, lambda: there[there > 0], lambda: torch.ones(3).to(DEVICE)]
    for wait in waits:
        before = counts["waits"]
        wait()
        assert counts["waits"] > before

    terms, zeros = torch.randn(500).to(DEVICE), torch.zeros(500, dtype=torch.long, device=DEVICE)
    for add in (torch.index_add, torch.scatter_add):  # in no fixed order, as on a GPU
        sums = {add(terms.new_zeros(1), 0, zeros, terms).item() for _ in range(5)}
        assert len(sums) > 1
        assert list(sums) == pytest.approx([terms.sum().item()] * len(sums), abs=1e-3)

    block, places = torch.zeros(3, 3, device=DEVICE), torch.zeros(2, 2, dtype=torch.long, device=DEVICE)
    for scatter in (
        lambda view: view.scatter_(0, places, 1.0),
        lambda view: view.scatter_add_(0, places, view + 1),
        lambda view: view.scatter_reduce_(0, places, view + 1, "amax"),
        lambda view: view.index_add_(0, places[0], view[:2] + 1),
    ):
        scatter(block[:2])
        for view in (block[:, :2], block.T, block[1:]):
            with pytest.raises(RuntimeError, match="lost on MPS"):
                scatter(view)

    for matching in ("grid", "asymmetric"):  # with more entries than classes
        bws, pictures = BWS(matching=matching), torch.rand(5, 4, 4)
        bws.build(Signal((4, 4)), 3)
        bws.som.initialize(pictures.flatten(0, 1))
        bws.add_entries(bws.encode(pictures), torch.tensor([0, 1, 2, 0, 1]))
        on_host = bws(pictures)
        torch.testing.assert_close(bws.to(DEVICE)(pictures.to(DEVICE)).cpu(), on_host)

    def drawn(seed):
        with seeded(seed, device=DEVICE):
            return torch.rand(3, device=DEVICE).tolist()

    assert drawn(1) == drawn(1) != drawn(2)

    before = counts["waits"]  # a table too large for the device streams through it
    features, _ = FeatureTable(torch.rand(9, 2), torch.arange(9), 9, DEVICE, 4).batch(torch.arange(4))
    assert (features.device, counts["waits"]) == (DEVICE, before)

    blots = torch.nn.functional.interpolate(torch.rand(30, 1, 5, 5), 40, mode="bicubic")[:, 0] > 0.3
    blots[0] = True
    assert torch.equal(thin(blots.to(DEVICE)).cpu(), thin(blots))

    rows = torch.rand(200, 3)
    for options in ({}, {"distance": "cosine", "missing": True}):
        maps = [SOM(3, 4, 3, **options).to(place).fit(rows).fit_online(rows, 50) for place in (DEVICE, "cpu")]
        torch.testing.assert_close(maps[0].weights.cpu(), maps[1].weights, rtol=0, atol=1e-3)
    assert_benchmark_compares_with_the_host()
print("held")
"""
    assert python("-c", PRELUDE + script).strip() == b"held"
