import pytest
import torch

from charrec.core.component import Signal
from charrec.core.stage import FeatureTable
from charrec.features.whitening import Whitening


def fit_whitening(features, targets, device, mixed_units=False, **settings):
    step = Whitening(**settings)
    step.build(Signal(features.shape[1:], mixed_units=mixed_units))
    (stage,) = step.to(device).stages()
    for batch in stage.start(FeatureTable(features, targets, int(targets.max()) + 1, device, 100)).batches():
        stage.step(*batch)
    stage.end_epoch(0)
    return step.cpu()


@pytest.mark.parametrize("rotate", [False, True])
def test_each_class_becomes_round_and_unit(rotate, device):
    targets = torch.arange(600) % 3
    features = (torch.randn(600, 4) + 3 * torch.randn(3, 4)[targets]) @ torch.randn(4, 4)
    output = fit_whitening(features, targets, device, shrinkage=1e-6, rotate=rotate)(features)
    within = sum(output[targets == label].T.cov(correction=0) for label in range(3)) / 3
    torch.testing.assert_close(within, torch.eye(4), rtol=0, atol=0.01)


@pytest.mark.parametrize(("rivals", "axis"), [(0, 0), (1, 1)])
def test_the_nearest_classes_choose_the_axis_that_separates_look_alikes(rivals, axis, device):
    # Classes lie far apart on axis 0, in pairs that differ a little on axis 1. Axis 2 has a middling variance.
    means = torch.tensor([[40.0 * (n // 2), 3.0 * (n % 2), 8.0 * (n // 2 % 2)] for n in range(12)])
    targets = torch.arange(2400) % 12
    step = fit_whitening(means[targets] + torch.randn(2400, 3), targets, device, dimensions=2, rivals=rivals)
    assert step.projection[:, 0].abs().argmax() == axis


def test_the_units_of_a_tables_columns_do_not_matter(device):
    targets = torch.arange(90) % 3
    table = torch.cat([torch.randn(90, 3) + 3 * torch.randn(3, 3)[targets], torch.full((90, 1), 0.7)], 1)
    rescaled = table * torch.tensor([1, 1000, 0.01, 5])
    distances = [
        torch.pdist(fit_whitening(rows, targets, device, mixed_units=True)(rows)) for rows in (table, rescaled)
    ]
    torch.testing.assert_close(*distances, rtol=1e-3, atol=1e-3)


def test_one_sample_a_class_still_keeps_the_classes_apart(device):
    features = torch.rand(5, 20)
    output = fit_whitening(features, torch.arange(5), device, dimensions=8, rivals=8)(features)
    assert torch.pdist(output).min() > 1


def test_adapting_is_a_ridge_regression_of_the_residuals(device):
    targets = torch.arange(300) % 3
    step = fit_whitening(torch.randn(300, 6) + 3 * torch.randn(3, 6)[targets], targets, device, dimensions=3)
    examples, other, outputs = torch.randn(400, 6) + 2, torch.randn(5, 6), torch.randn(400, 3)
    rows, residuals = examples - examples.mean(0), step(examples) - outputs
    shift, ridge = residuals.sum(0) / 404, (4 * rows.square().sum(1).mean()).sqrt() * torch.eye(6)
    slopes = torch.linalg.lstsq(torch.cat([rows, ridge]), torch.cat([residuals - shift, torch.zeros(6, 3)])).solution
    expected = step(other) - shift - (other - examples.mean(0)) @ slopes
    step.to(device).adapt(examples.to(device), outputs.to(device))
    torch.testing.assert_close(step.cpu()(other), expected, rtol=1e-3, atol=1e-3)
