from contextlib import ExitStack

import pytest
import torch

from charrec import CharrecError, Step
from charrec.core import devices
from charrec.core.devices import exact_convolutions, resolve_device
from charrec.inference.classifier import Classifier
from charrec.models.cnn import CNN
from charrec.models.line_recognizer import LineRecognizer
from charrec.models.text_detector import TextDetector

pytestmark = pytest.mark.not_simulated("it tests the choice of a device, which the simulation replaces")


def allows_tf32():
    newer = getattr(torch.backends.cudnn, "conv", None)
    return newer.fp32_precision == "tf32" if newer else torch.backends.cudnn.allow_tf32


@pytest.fixture
def old_gpu(monkeypatch):
    """One that PyTorch sees, but has no kernels for."""
    ones = torch.ones

    def fail(*shape, device):
        if device.type == "cuda":
            raise RuntimeError("CUDA error: no kernel image is available\nfor details...")
        return ones(*shape)

    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    monkeypatch.setattr(torch, "ones", fail)


def test_auto_falls_back_from_a_gpu_that_cannot_compute(old_gpu, caplog):
    assert resolve_device("auto") == torch.device("cpu")
    assert "no kernel image is available), so the CPU is used" in caplog.text
    with pytest.raises(CharrecError, match="cuda:0 cannot compute"):
        resolve_device("cuda")


def test_several_ranks_share_no_gpu_and_avoid_mps(monkeypatch):
    monkeypatch.setattr(devices, "world_size", lambda: 2)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: True)
    assert resolve_device("auto") == torch.device("cpu")
    for name, message in (("cuda:0", "every rank on one GPU"), ("mps", "cannot combine")):
        with pytest.raises(CharrecError, match=message):
            resolve_device(name)


def test_tf32_is_off_only_for_the_block():
    with ExitStack() as second:  # two threads' blocks may overlap without nesting
        with exact_convolutions():
            assert not allows_tf32()
            second.enter_context(exact_convolutions())
        assert not allows_tf32()
    assert allows_tf32()


class Blur(Step):
    """This step convolves, as a plug-in's may."""

    def build(self, signal):
        self.convolution = torch.nn.Conv2d(1, 1, 3, padding=1)
        return signal

    def forward(self, glyphs):
        return self.convolution(glyphs[:, None])[:, 0]


@pytest.mark.parametrize(
    ("make", "method"),
    [
        (lambda: TextDetector(width=1), "forward"),
        (lambda: LineRecognizer(alphabet=["a"], width=1), "frame_features"),
        (lambda: Classifier([], CNN(width=1), "ab").model, "forward"),
        (lambda: Classifier([Blur()], CNN(width=1), "ab"), "forward"),
        (lambda: Classifier([Blur()], CNN(width=1), "ab"), "assess"),
    ],
)
def test_off_the_host_only_training_may_convolve_in_tf32(make, method):
    module, inputs, allowed = make().to("meta"), torch.empty(2, 64, 64, device="meta"), []
    for layer in module.modules():
        if isinstance(layer, torch.nn.Conv2d):
            layer.register_forward_hook(lambda *_: allowed.append(allows_tf32()))

    for is_training in (True, False):
        allowed.clear()
        getattr(module.train(is_training), method)(inputs)
        assert set(allowed) == {is_training}
    assert allows_tf32()


def test_a_device_that_lacks_an_operator_is_refused(monkeypatch):
    def lacking(*_):
        raise NotImplementedError("aten::_cummax_helper is not currently implemented")

    monkeypatch.setattr(torch.Tensor, "cummax", lacking)
    with pytest.raises(CharrecError, match="cummax"):
        resolve_device("cpu")


@pytest.mark.parametrize("error", [torch.OutOfMemoryError("no room"), RuntimeError("CUDA error: out of memory")])
def test_a_full_gpu_is_not_taken_for_a_wrong_build(error, old_gpu, monkeypatch, caplog):
    def fail(*shape, device):
        raise error

    monkeypatch.setattr(torch, "ones", fail)
    assert resolve_device("auto") == torch.device("cpu")
    with pytest.raises(CharrecError, match="cuda:0 is full or busy") as refusal:
        resolve_device("cuda")
    assert "build" not in caplog.text + str(refusal.value)


def test_a_gpu_that_cannot_compute_is_passed_over(old_gpu, monkeypatch, caplog):
    problem = devices._probe
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 3)
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: False)
    monkeypatch.setattr(devices, "_probe", lambda device: problem(device) if device.index == 1 else None)
    assert list(filter(devices.is_working, devices.accelerators())) == ["cuda:0", "cuda:2"]
    assert "cuda:1 cannot compute" in caplog.text
