import os

# The tests' tensors are tiny: more threads only add the cost of waking them.
os.environ.setdefault("OMP_NUM_THREADS", "1")

from functools import cache

import pytest
import torch
from hypothesis import settings

from charrec.core import devices
from tests.support import DISCERNED, WRITTEN, experiment, quick_overrides

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--device", default="cpu", help="run the tests on this device: cpu, cuda, mps or simulated")


def pytest_configure(config):
    config.addinivalue_line("markers", "not_simulated(reason): skip the test under --device simulated")
    if config.getoption("--device") == "simulated":
        simulate_cuda(config)


def simulate_cuda(config):
    """Have `auto`, `cuda` and `simulated` mean the simulated device in this process."""
    from benchmarks.device.simulated_device import DEVICE  # importing it changes the process

    names, parse_device = ("simulated", str(DEVICE), "cuda", "cuda:0"), devices._parse_device
    patch = pytest.MonkeyPatch()
    patch.setattr("benchmarks.device.simulated_device.allows_float64", True)
    patch.setattr(devices, "_best_kind", lambda: "cuda")
    patch.setattr(devices, "_parse_device", lambda name: DEVICE if name in names else parse_device(name))
    config.add_cleanup(patch.undo)


def pytest_runtest_setup(item):
    marker = item.get_closest_marker("not_simulated")
    if marker and item.config.getoption("--device") == "simulated":
        pytest.skip(*marker.args)


@pytest.fixture(scope="session")
def device(request):
    return devices.resolve_device(request.config.getoption("--device"))


@pytest.fixture(autouse=True)
def _seed():
    torch.manual_seed(0)


@pytest.fixture(scope="session", autouse=True)
def _brief_calibration():
    """At its full size it is most of a tiny run's cost."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("charrec.training.calibration._MAX_SAMPLES", 64)
        yield


@pytest.fixture(scope="session")
def discerning(tmp_path_factory, device):
    """The folder of a default model of digits and a few Hanzi, whose judge of fit is trained in earnest."""
    folder = tmp_path_factory.mktemp("discerning")
    sizes = ("distortion.max_samples=8000", "fit.samples=3000", "model.epochs=4")
    experiment("chinese_print", f"data.characters={DISCERNED}", *sizes, f"device={device}").run(folder)
    return folder


@pytest.fixture(scope="session")
def literate(tmp_path_factory, device):
    """The folder of a small `chinese_text` model, which reads with the shipped line network."""
    folder = tmp_path_factory.mktemp("literate")
    sizes = ("distortion.max_samples=16000", "fit.samples=3000", "model.epochs=4", "model.forms=6", "lines.steps=0")
    experiment("chinese_text", f"data.characters={WRITTEN}", *sizes, f"device={device}").run(folder)
    return folder


@pytest.fixture(scope="session")
def trained(tmp_path_factory, device):
    """`trained(name)` gives the run and the folder of a quick experiment, trained once. Do not change either."""

    @cache
    def train(name):
        folder = tmp_path_factory.mktemp(name)
        return experiment(name, *quick_overrides(name), f"device={device}").run(folder), folder

    return train
