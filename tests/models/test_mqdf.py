import numpy as np
import pytest
import torch

from charrec import CharrecError
from charrec.models import MQDF, mqdf


def plain_scores(rows, targets, queries, axes, minor_variance, prior_samples):
    """Kimura's equation, a class at a time, with its D log δ left out."""
    classes = [rows[targets == target] for target in range(targets.max() + 1)]
    scatters = [(own - own.mean(0)).T @ (own - own.mean(0)) for own in classes]
    pooled = sum(scatters) / (len(rows) - len(classes))
    delta = minor_variance * pooled.trace() / len(pooled)

    scores = np.zeros((len(queries), len(classes)))
    for target, (own, scatter) in enumerate(zip(classes, scatters, strict=True)):
        covariance = (scatter + prior_samples * pooled) / (len(own) - 1 + prior_samples) if len(own) > 1 else pooled
        variances, vectors = np.linalg.eigh(covariance)
        variances = np.maximum(variances, delta)
        variances[:-axes] = delta
        for row, query in enumerate(queries):
            projections = (query - own.mean(0)) @ vectors
            scores[row, target] = -((projections**2 / variances).sum() + np.log(variances / delta).sum()) / 2
    return scores


@pytest.mark.parametrize("settings", [(3, 0.5, 4.0), (2, 1.0, 0.0), (40, 0.1, 1.0)])
@pytest.mark.parametrize("in_pieces", [False, True])
def test_it_follows_the_equation_for_classes_of_any_size(settings, in_pieces, device, monkeypatch):
    if in_pieces:
        for name, value in {"_AXES_PER_PRODUCT": 5, "_COVARIANCE_NUMBERS": 2 * 36, "_ROWS_PER_PRODUCT": 14}.items():
            monkeypatch.setattr(mqdf, name, value)
    targets = torch.arange(5).repeat_interleave(torch.tensor([9, 1, 40, 2, 17]))[torch.randperm(69)]
    rows = 100 + 2 * torch.randn(5, 6)[targets] + (torch.randn(69, 1, 6) @ torch.randn(5, 6, 6)[targets])[:, 0]
    queries = 100 + 3 * torch.randn(20, 6)

    model = MQDF(**dict(zip(("axes", "minor_variance", "prior_samples"), settings, strict=True)))
    scores = model.fit(rows.to(device), targets)(queries.to(device))
    expected = plain_scores(rows.double().numpy(), targets.numpy(), queries.double().numpy(), *settings)
    np.testing.assert_allclose(scores.cpu(), expected, rtol=1e-3, atol=1e-3)


def test_with_one_sample_of_each_class_it_is_the_nearest_neighbor():
    rows, queries = torch.randn(7, 4), torch.randn(50, 4)
    scores = MQDF().fit(rows, torch.arange(7))(queries)
    assert scores.isfinite().all()
    assert scores.argmax(1).tolist() == torch.cdist(queries, rows).argmin(1).tolist()


def test_it_tells_apart_classes_that_differ_only_in_their_shapes():
    targets = torch.arange(2000) % 2
    rows = torch.randn(2000, 2) * torch.tensor([[10.0, 0.1], [0.1, 10.0]])[targets]
    assert (MQDF(axes=1, minor_variance=0.01).fit(rows, targets)(rows).argmax(1) == targets).float().mean() > 0.95


def test_too_many_or_too_large_features_are_refused():
    with pytest.raises(CharrecError, match="at most 8,192 numbers"):
        MQDF().fit(torch.zeros(2, 9000), torch.arange(2))
    with pytest.raises(CharrecError, match="too large"):
        MQDF().fit(1e25 * torch.randn(8, 3), torch.arange(8) % 2)
