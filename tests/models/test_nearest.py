import torch

from charrec.models.nearest import Nearest
from tests.tables import clusters, fit


def test_within_the_budget_it_is_the_nearest_neighbor(device):
    rows, targets = clusters(4, 10, spread=1.0)
    queries = torch.randn(30, 6)
    expected = torch.stack([torch.cdist(queries, rows[targets == target]).amin(1) for target in range(4)], 1)
    scores = fit(Nearest(), rows, targets, device)(queries)
    torch.testing.assert_close(scores.cpu(), -2 * expected.log(), rtol=1e-3, atol=1e-3)


def test_with_more_classes_than_budget_each_keeps_its_mean(device):
    rows, targets = clusters(9, 5)
    templates = fit(Nearest(max_templates=4), rows, targets, device).model.templates
    torch.testing.assert_close(templates.cpu(), rows.view(5, 9, 6).mean(0, keepdim=True))


def test_an_epoch_is_a_step_of_k_means_in_each_class(device):
    rows, targets = clusters(3, 100)
    before, after = (fit(Nearest(max_templates=13, epochs=n), rows, targets, device).model.templates for n in (1, 2))
    assert after.shape == (4, 3, 6)
    for target in range(3):
        own = rows[targets == target]
        winners = torch.cdist(own, before[:, target].cpu()).argmin(1)
        torch.testing.assert_close(after[:, target].cpu(), torch.stack([own[winners == k].mean(0) for k in range(4)]))


def test_a_rare_class_has_only_its_own_samples_as_templates(device):
    rows, targets = torch.randn(21, 2), torch.tensor([0] * 10 + [1] + [0] * 10)
    templates = fit(Nearest(), rows, targets, device).model.templates
    torch.testing.assert_close(templates[:, 1].cpu(), rows[10].expand(len(templates), 2))
