import pytest
import torch
from torch.nn.functional import cross_entropy
from torch.nn.utils import vector_to_parameters

from charrec.core.component import Signal
from charrec.errors import CharrecError
from charrec.inference.evaluation import evaluate
from charrec.models import ga_bp
from charrec.models.ga_bp import stacked_linear
from charrec.recognizer.model_file import load, save
from tests.models.networks import blocks, small_ga_bp, train
from tests.support import experiment, glyph


def plain_loss(loss, scores, target):
    if loss == "cross_entropy":
        return cross_entropy(scores, target)
    outputs = 1 / (1 + 2 * torch.exp(-scores))
    return sum((output - float(number == target)) ** 2 for number, output in enumerate(outputs))


@pytest.mark.parametrize(("loss", "activation"), [("squared", "tanh"), ("cross_entropy", "relu")])
@pytest.mark.parametrize("rows", [1, 5, 25, 2**18])
@torch.no_grad()
def test_population_losses_equal_a_network_at_a_time(device, monkeypatch, loss, activation, rows):
    monkeypatch.setattr(ga_bp, "rows_per_chunk", lambda columns, device: rows)
    model = small_ga_bp(loss=loss, activation=activation, mixed_precision=False)
    model.build(Signal((4,)), 3)
    model.to(device)
    population, inputs, targets = (x.to(device) for x in (torch.randn(5, 67), torch.randn(12, 4), torch.arange(12) % 3))
    expected = []
    for chromosome in population:
        vector_to_parameters(chromosome, model.parameters())
        expected.append(sum(plain_loss(loss, *pair) for pair in zip(model(inputs), targets, strict=True)) / 12)
    torch.testing.assert_close(model.population_losses(population, inputs, targets), torch.stack(expected))
    model.mixed_precision = True
    approximate = model.population_losses(population, inputs, targets)
    torch.testing.assert_close(approximate, torch.stack(expected), rtol=0.02, atol=0)


def test_back_propagation_starts_from_the_best_individual(device):
    settings = {"bound": 1.0, "rate": 1e-9, "epochs": 1, "batch_size": 24, "mixed_precision": False}
    _, history = train(small_ga_bp(generations=30, elites=1, **settings), device)
    assert [row["stage"] for row in history] == ["scaling"] + 30 * ["evolution"] + ["backprop"]
    assert history[-1]["error"] == pytest.approx(history[-2]["best_error"], rel=1e-4)
    assert history[-2]["best_error"] < history[1]["best_error"]
    _, plain = train(small_ga_bp(generations=0, **settings), device)
    assert [row["stage"] for row in plain] == ["scaling", "backprop"]
    assert plain[-1]["error"] > history[-1]["error"]


def test_inputs_are_centered_and_scaled_and_constant_ones_become_zero(device):
    recognizer, _ = train(small_ga_bp(generations=0, epochs=1), device, blocks(1))
    assert not recognizer.model.gain.any()
    recognizer, _ = train(small_ga_bp(generations=0, epochs=1), device)
    inputs = recognizer.model.scale(recognizer.features(recognizer.admit(blocks().inputs)))
    assert inputs.mean(0).abs().max() < 1e-3
    assert (inputs.amax(0) - inputs.amin(0)).tolist() == pytest.approx([2] * 64)


def test_dropout_acts_only_in_training(device):
    model, features = small_ga_bp(dropout=0.5), torch.randn(4, 20).to(device)
    model.build(Signal((20,)), 3)
    assert not torch.equal(model.to(device).train()(features), model(features))
    assert torch.equal(model.eval()(features), model(features))


def test_learns_and_survives_saving(device, tmp_path):
    recognizer, _ = train(small_ga_bp(epochs=10, rate=0.03), device)
    save(recognizer, tmp_path / "model.safetensors")
    assert evaluate(load(tmp_path, device), blocks(seed=1)).accuracy == 1


@pytest.mark.parametrize("name", ["ga_bp_paper", "ga_bp_tuned"])
def test_presets_learn_a_small_set(device, tmp_path, name):
    small = ["data.characters=啊阿埃挨哎", "data.variants=4", "data.test_variants=2", "model.generations=2"]
    run = experiment(
        name,
        *small,
        "model.min_steps=60",
        "model.hidden=64",
        "fit.samples=0",
        "data.train=[noto-sans,noto-serif]",
        f"device={device}",
    ).run(tmp_path)
    assert run.metrics["accuracy"] >= 0.8
    assert run.recognizer.predict([glyph("阿")])[0].text == "阿"


def test_refuses_a_population_of_elites():
    with pytest.raises(CharrecError, match="elites must be fewer"):
        small_ga_bp(elites=7)


def test_stacked_layers_equal_single_ones(device):
    inputs, weights, biases = (torch.randn(shape, device=device) for shape in ((1, 5, 3), (4, 2, 3), (4, 2)))
    singles = [stacked_linear(inputs, weights[n : n + 1], biases[n : n + 1]) for n in range(4)]
    torch.testing.assert_close(stacked_linear(inputs, weights, biases), torch.cat(singles))
