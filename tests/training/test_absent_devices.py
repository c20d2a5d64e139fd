"""What can be proved of the GPU path without a GPU: no tensor strays, and nothing waits for the device per sample."""

from itertools import product

import pytest
import torch

from charrec.data.splits import load_splits
from charrec.evaluation import evaluate
from charrec.training.loop import Trainer
from tests.absent_device import absent_device
from tests.support import EXPERIMENTS, experiment, quick_overrides

KINDS = ["cuda", "meta"]
# The text experiments run the same code as the print ones.
# The meta device adds only the backward pass to what fake CUDA tensors check.
CASES = [
    *product((name for name in EXPERIMENTS if not name.endswith("_text")), ["cuda"]),
    *product(["ga_bp_paper", "ga_bp_tuned", "cnn"], ["meta"]),
]
# docs/devices.md says why each is needed.
ONCE_AN_EPOCH = {
    "Trainer._epoch",
    "_Scatter._axes",
    "_size",
    "_Shared.end_epoch",
    "class_centres",
    "BWS.standards",
    "BWS._decode",
}
ONCE_A_CHUNK = {"ART1._learn_chunk", "ART.learn_details", "_checked_labels"}
FEW_STEPS = {
    "bws_paper": ["model.steps_per_epoch=3"],
    "kohonen_paper": ["model.steps=5"],
    "csim_paper": ["model.epochs=1"],
    **{
        name: ["model.min_steps=1", "model.epochs=1"]
        for name in ("ga_bp_paper", "ga_bp_tuned", "cnn", "photo", "korean_cnn")
    },
    "csim_tuned": ["model.epochs=1"],
}


@pytest.fixture(autouse=True)
def _a_roomy_gpu(monkeypatch):
    monkeypatch.setattr(torch.cuda, "mem_get_info", lambda device: (2**34, 2**34))


@pytest.mark.parametrize("kind", KINDS)
def test_the_harness_catches_strays_and_waits(kind):
    with absent_device(kind) as (device, waits):
        there = torch.zeros(3, device=device)
        with pytest.raises(AssertionError, match="mixes devices"):
            there + torch.zeros(3)
        for wait in (lambda: there.sum().item(), there.nonzero, there.cpu, lambda: there[there > 0], there.unique):
            before = waits.total()
            wait()
            assert waits.total() > before


@pytest.mark.parametrize(("name", "kind"), CASES)
def test_training_and_prediction_stay_on_the_device(name, kind, monkeypatch):
    plan = experiment(name, *quick_overrides(name), *FEW_STEPS.get(name, []))
    samples = load_splits(plan.data, 0).train
    recognizer = plan.build(sorted(set(samples.labels)))

    def invent_gradients(loss):
        for parameter in recognizer.parameters():
            parameter.grad = torch.zeros_like(parameter)

    if kind == "cuda":  # autograd's engine asks the driver for a stream, so only the meta device runs it
        monkeypatch.setattr(torch.Tensor, "backward", invent_gradients)
    with absent_device(kind) as (device, waits):
        recognizer._apply(lambda tensor: tensor.to(device))
        history = Trainer(recognizer).fit(samples, plan.distortion)
        assert set(waits) <= ONCE_AN_EPOCH | ONCE_A_CHUNK
        assert max(waits.values(), default=0) <= 6 * len(history)  # an epoch has 12 samples or more

        waits.clear()
        with torch.no_grad():
            scores = recognizer(samples.inputs)
            recognizer.rank(scores, samples.inputs, 3)
        assert (scores.device, scores.shape, waits) == (device, (len(samples), 4), {})

        assert len(evaluate(recognizer, samples).predicted) == len(samples)
        assert set(waits) == {"evaluate"}


def test_a_table_too_large_for_the_gpu_streams_through_it(monkeypatch):
    monkeypatch.setattr(torch.cuda, "mem_get_info", lambda device: (1000, 1000))
    plan = experiment("nearest", *quick_overrides("nearest"))
    samples, recognizer = load_splits(plan.data, 0).train, plan.build(list("HOXZ"))
    with absent_device("cuda") as (device, waits):
        Trainer(recognizer.to(device)).fit(samples, plan.distortion)
    assert waits["tabulate"] == 1
    assert recognizer.model.templates.device == device
