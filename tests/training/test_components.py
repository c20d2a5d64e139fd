"""Models and feature steps used alone, as plain PyTorch modules."""

import copy
import pickle

import pytest
import torch
from torch import nn
from torch.utils.data import DataLoader, TensorDataset

import charrec
from charrec import CharrecError, features, models
from charrec.core import registry
from charrec.features import Gradients, Normalize, Skeleton, Whitening
from charrec.models import ART, BWS, CNN, CSIM, GABP, Kohonen, Nearest
from tests.support import experiment

QUICK = {
    ART: {"rough_features": 3},
    BWS: {"epochs": 4, "steps_per_epoch": 100, "first_radius": 2},
    CNN: {"width": 4, "hidden": 16, "epochs": 2, "min_steps": 40},
    CSIM: {"segments": 2},
    GABP: {"hidden": 8, "generations": 2, "population": 4, "epochs": 2, "min_steps": 40},
    Kohonen: {"size": 6, "radius": 3, "steps": 200, "rate": 0.5},
    Nearest: {},
}
PAPERS = {ART: "art_paper", BWS: "bws_paper", CSIM: "csim_paper", GABP: "ga_bp_paper", Kohonen: "kohonen_paper"}
ANY_BATCH = ({0: torch.export.Dim.DYNAMIC},)


def glyphs(count=30, seed=0):
    """Return noisy binary glyphs `[count, 8, 8]` of three classes, and those classes."""
    targets = torch.arange(count) % 3
    prototypes = torch.rand(3, 8, 8, generator=torch.Generator().manual_seed(0)) < 0.5
    noise = torch.rand(count, 8, 8, generator=torch.Generator().manual_seed(seed + 1)) < 0.01
    return (prototypes[targets] ^ noise).float(), targets


@pytest.fixture(scope="module", params=QUICK, ids=lambda kind: kind.name)
def model(request):
    return request.param(**QUICK[request.param]).fit(*glyphs())


def test_every_component_can_be_imported():
    for package, base in ((models, charrec.Model), (features, charrec.Step)):
        named = registry._built_in(package.__name__.rpartition(".")[2]).values()
        assert {getattr(package, name) for name in package.__all__} == set(named)
        assert all(issubclass(kind, base) for kind in named)


@pytest.mark.parametrize(("kind", "preset"), [*PAPERS.items(), (CNN, "cnn"), (Nearest, "nearest")])
def test_the_defaults_are_those_of_the_papers_preset(kind, preset):
    assert {"name": kind.name, **kind().settings()} == experiment(preset).model


def test_a_config_that_leaves_a_setting_out_means_what_it_always_has():
    model = registry.make_model("ga_bp", {"hidden": 4})
    assert (model.loss, model.optimizer, model.crossover) == ("cross_entropy", "adamw", "all_genes")


def test_it_learns_on_the_device_and_takes_arrays_too(model, device):
    samples, targets = glyphs(seed=1)
    fitted = type(model)(**model.settings()).to(device).fit(*glyphs())

    scores = fitted(samples.double().numpy())
    assert (scores.shape, scores.device, fitted.training) == ((30, 3), device, False)
    assert (scores.argmax(1).cpu() == targets).float().mean() > 0.9


def test_the_seed_alone_decides_and_a_second_fit_starts_afresh(model):
    samples, targets = glyphs()
    state = torch.get_rng_state()
    again = copy.deepcopy(model).fit(1 - samples[:20, :, :].repeat(1, 2, 1), targets[:20] % 2, seed=5)

    again.fit(DataLoader(TensorDataset(samples, targets), batch_size=7, generator=torch.Generator()))
    assert torch.equal(again(samples), model(samples))
    assert torch.equal(state, torch.get_rng_state())


def test_its_state_dict_and_its_pickle_restore_it(model):
    samples, _ = glyphs(seed=1)
    restored = nn.Sequential(type(model)(**model.settings()))
    restored.load_state_dict(nn.Sequential(model).state_dict())

    assert torch.equal(restored(samples), model(samples))
    assert torch.equal(pickle.loads(pickle.dumps(model))(samples), model(samples))


def test_it_predicts_in_float64(model):
    samples, _ = glyphs(seed=1)
    scores = copy.deepcopy(model).double()(samples)
    assert scores.dtype == torch.float64
    assert torch.equal(scores.argmax(1), model(samples).argmax(1))


def test_it_exports_for_any_batch(model):
    program = torch.export.export(model, (glyphs(5)[0],), dynamic_shapes=ANY_BATCH).module()
    for count in (2, 17, 6000):
        samples, _ = glyphs(count, seed=2)
        torch.testing.assert_close(program(samples).softmax(1), model(samples).softmax(1), equal_nan=True)


def test_thinning_exports_for_any_batch():
    steps = nn.Sequential(Normalize(size=6, threshold=0.3), Skeleton())
    program = torch.export.export(steps, (glyphs(5)[0],), dynamic_shapes=ANY_BATCH).module()
    for count in (2, 8, 17):
        assert torch.equal(program(glyphs(count)[0]), steps(glyphs(count)[0]))


@pytest.mark.parametrize("kind", [*QUICK, Whitening, features.RmsScaling])
def test_using_it_before_it_is_trained_is_refused(kind):
    with pytest.raises(CharrecError, match=f"this {kind.__name__} is not trained yet"):
        kind()(glyphs()[0])


@pytest.mark.parametrize(
    ("samples", "targets", "message"),
    [
        (torch.rand(4, 3), None, "needs targets"),
        (torch.rand(4, 3), [0, 1, 1], r"shape \[4\]"),
        (torch.rand(4, 3), [1, 2, 2, 1], "from 0 with no gaps, but 2 classes run from 1 to 2"),
        (torch.rand(4, 3), [0, 0.5, 1, 1], "whole numbers"),
        (torch.rand(4, 3), list("abab"), "charrec.fit takes labels of text"),
        (torch.rand(4), [0, 1, 0, 1], "features must have the shape"),
        (torch.rand(0, 3), [], "features must have the shape"),
        (torch.tensor([[0.0], [torch.nan]]), [0, 1], r"features\[1\] holds NaN"),
    ],
)
def test_bad_data_is_refused(samples, targets, message):
    with pytest.raises(CharrecError, match=message):
        Nearest().fit(samples, targets)


def test_an_input_of_another_shape_is_refused(model):
    with pytest.raises(CharrecError, match=r"trained on \[N, 8, 8\], not \[2, 64\]"):
        model(torch.zeros(2, 64))


@pytest.mark.parametrize("name", features.__all__)
def test_each_step_runs_alone_in_either_precision(name):
    kind = getattr(features, name)
    ink = Normalize(size=40, threshold=0.5)(glyphs()[0])
    inputs = features.Runs()(ink) if name == "HangulStructure" else ink[:, ::4, ::4] if name == "Whitening" else ink

    step = kind().fit(inputs, glyphs()[1])
    single = step(inputs)
    assert len(single) == 30
    torch.testing.assert_close(step.double()(inputs).float(), single, atol=1e-3 * float(single.abs().max()), rtol=0)


def test_a_step_that_learns_nothing_follows_the_shape_of_its_input():
    step = features.Equalize()
    assert [step(torch.rand(2, *shape)).shape[1:] for shape in ((9, 9), (1, 12, 7))] == [(9, 9), (12, 7)]
    assert Gradients(equalize=0.3).double()(torch.rand(2, 9, 9)).dtype == torch.float64


def test_a_recogniser_refuses_another_precision_and_stays_as_it_was():
    recognizer = charrec.fit(torch.rand(4, 3), "abab", model=Nearest())
    with pytest.raises(CharrecError, match="computes in float32"):
        recognizer.double()
    assert recognizer.float()(torch.rand(2, 3)).dtype == torch.float32


def test_back_propagation_learns_even_in_the_callers_inference_mode():
    with torch.inference_mode():
        model = GABP(hidden=4, generations=0, epochs=1, min_steps=200).fit(torch.eye(3), torch.arange(3))
        assert model(torch.eye(3)).argmax(1).tolist() == [0, 1, 2]
