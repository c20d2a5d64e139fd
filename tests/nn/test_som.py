import math

import numpy as np
import pytest
import torch

from charrec import CharrecError
from charrec.nn import SOM, batch_search, som
from charrec.nn.som import geometric_decay

KINDS = [
    {"topology": topology, "toroidal": toroidal, "neighborhood": neighborhood}
    for topology in ("rectangular", "hexagonal")
    for toroidal in (False, True)
    for neighborhood in ("gaussian", "bubble")
]


def neighborhood_weight(first, second, radius, topology, toroidal, neighborhood, rows=6, columns=3):
    hexagonal = topology == "hexagonal"
    (y1, x1), (y2, x2) = ((r, c + 0.5 * (r % 2) * hexagonal) for r, c in (divmod(u, columns) for u in (first, second)))
    wraps = (-1, 0, 1) if toroidal else (0,)
    squared = min(
        (0.75 if hexagonal else 1) * (y1 - y2 + down * rows) ** 2 + (x1 - x2 + across * columns) ** 2
        for down in wraps
        for across in wraps
    )
    return math.exp(-squared / (2 * radius**2)) if neighborhood == "gaussian" else float(squared < radius**2)


def initialized_map(kind, device):
    samples = torch.randn(30, 5)
    model = SOM(6, 3, 5, start="random", **kind).to(device)
    model.initialize(samples)
    return model, samples, model.weights.cpu().clone()


def winner(sample, weights):
    return min(range(len(weights)), key=lambda unit: float((sample - weights[unit]).norm()))


@pytest.mark.parametrize("kind", KINDS)
def test_online_training_is_kohonens_rule(kind, device):
    model, samples, weights = initialized_map(kind, device)
    radii, rates = geometric_decay(3, 0.4, 30), geometric_decay(0.5, 0.05, 30)
    for sample, radius, rate in zip(samples, radii, rates, strict=True):
        best = winner(sample, weights)
        for unit in range(18):
            weights[unit] += rate * neighborhood_weight(best, unit, radius, **kind) * (sample - weights[unit])
    model.online_update(samples.to(device), radii, rates)
    torch.testing.assert_close(model.weights.cpu(), weights)


@pytest.mark.parametrize("min_separable_units", [1, 99])
@pytest.mark.parametrize("kind", KINDS)
def test_batch_training_is_the_weighted_mean(kind, min_separable_units, device, monkeypatch):
    monkeypatch.setattr(som, "_MIN_SEPARABLE_UNITS", min_separable_units)
    model, samples, weights = initialized_map(kind, device)
    for radius in (1.2, 0.8):
        winners = [winner(sample, weights) for sample in samples]
        for unit in range(18):
            pull = torch.tensor([neighborhood_weight(best, unit, radius, **kind) for best in winners])
            if pull.sum() > 0:
                weights[unit] = pull @ samples / pull.sum()
    torch.testing.assert_close(model.fit(samples, 2, radius=(1.2, 0.8)).weights.cpu(), weights)


def plain_distance(sample, weight, distance):
    known = ~sample.isnan()
    sample, weight = sample[known], weight[known]
    if distance == "cosine":
        return float(1 - sample @ weight / sample.norm() / weight.norm())
    return float((sample - weight).norm(1 if distance == "manhattan" else 2))


@pytest.mark.parametrize("missing", [False, True])
@pytest.mark.parametrize("distance", ["euclidean", "cosine", "manhattan"])
def test_each_distance_and_missing_values_against_plain_loops(distance, missing, device):
    samples = torch.randn(30, 5) + 1
    samples[:, 2:][torch.rand(30, 3) < 0.3 * missing] = math.nan
    model = SOM(6, 3, 5, start="random", distance=distance, missing=missing).to(device)
    model.initialize(samples)
    weights = model.weights.cpu().clone()

    def scaled(row):
        return row / row.nan_to_num().norm() if distance == "cosine" else row

    def plain_distances():
        return torch.tensor([[plain_distance(sample, weight, distance) for weight in weights] for sample in samples])

    winners, known = plain_distances().argmin(1).tolist(), (~samples.isnan()).float()
    for unit in range(18):
        pull = torch.tensor([neighborhood_weight(best, unit, 1.0, **KINDS[0]) for best in winners])
        weights[unit] = scaled(pull @ torch.stack(list(map(scaled, samples))).nan_to_num() / (pull @ known))
    torch.testing.assert_close(model.fit(samples, 1, radius=1.0).weights.cpu(), weights)
    for row, sample in enumerate(samples[:8]):
        best = int(plain_distances()[row].argmin())
        for unit in range(18):
            step = (
                0.3 * neighborhood_weight(best, unit, 1.0, **KINDS[0]) * (scaled(sample) - weights[unit]).nan_to_num()
            )
            weights[unit] = scaled(weights[unit] + step)
    model.online_update(samples[:8].to(device), [1.0] * 8, [0.3] * 8)
    torch.testing.assert_close(model.weights.cpu(), weights)
    torch.testing.assert_close(model.distances(samples).cpu(), plain_distances(), rtol=1e-3, atol=1e-3)
    assert model.winner(samples).tolist() == plain_distances().argmin(1).tolist()
    assert model.quantization_error(samples) == pytest.approx(float(plain_distances().amin(1).mean()), abs=1e-4)


@pytest.mark.parametrize("row", [[math.nan, math.nan], [math.inf, 1]])
def test_missing_values_do_not_excuse_an_empty_or_infinite_row(row):
    with pytest.raises(CharrecError, match="row 1"):
        SOM(2, 2, 2, missing=True).fit([[math.nan, 1.0], row])


@pytest.mark.parametrize("count", [20, 2000])
def test_totals_of_few_and_of_many_samples(count, device):
    samples, winners, repeats = torch.randn(count, 3), torch.randint(5, (count,)), torch.rand(count)
    expected = torch.zeros(6, 4)
    for sample, unit, repeat in zip(samples, winners, repeats, strict=True):
        expected[unit] += repeat * torch.tensor([*sample, 1])
    totals = SOM(2, 3, 3).to(device).totals(samples, winners.to(device), repeats)
    torch.testing.assert_close(totals.cpu(), expected, rtol=1e-4, atol=1e-4)


def test_merging_duplicates_leaves_the_map_the_same(monkeypatch):
    samples = torch.randn(50, 4)[torch.randint(50, (20_000,))]
    fast = SOM(3, 3, 4).fit(samples, 3)
    monkeypatch.setattr(batch_search, "merge_duplicates", lambda rows: (rows, None))
    torch.testing.assert_close(fast.weights, SOM(3, 3, 4).fit(samples, 3).weights, rtol=0, atol=1e-3)


def test_pruning_leaves_the_map_the_same(monkeypatch):
    samples, maps = torch.randn(300, 9) @ torch.randn(9, 250), []
    for is_pruned in (True, False):
        monkeypatch.setattr(batch_search, "is_worth_pruning", lambda *_, answer=is_pruned: answer)
        maps.append(SOM(12, 12, 250, start="sample").fit(samples, 3, radius=(0.8, 0.5)).weights)
    torch.testing.assert_close(*maps)


@pytest.mark.parametrize("start", ["random", "sample", "pca"])
@pytest.mark.parametrize("online", [False, True])
def test_a_map_unfolds_over_a_sheet_in_six_dimensions(start, online, device):
    samples = torch.rand(1500, 2) * torch.tensor([2, 1]) @ torch.linalg.qr(torch.randn(6, 2)).Q.T
    model = SOM(5, 10, 6, start=start).to(device)
    model.fit_online(samples, 3000, (4, 0.5)) if online else model.fit(samples, 25, (4, 0.5))
    assert model.quantization_error(samples) < 0.1
    assert model.topographic_error(samples) < 0.06


def test_the_pca_start_lays_the_main_axis_along_the_longer_side():
    model = SOM(3, 9, 4)
    model.initialize(torch.randn(2000, 4) * torch.tensor([0.1, 0.1, 5, 1]))
    weights = model.weights.view(3, 9, 4)
    assert (weights[1, -1] - weights[1, 0]).abs().tolist() == pytest.approx([0, 0, 10, 0], abs=0.5)
    assert (weights[-1, 4] - weights[0, 4]).abs().tolist() == pytest.approx([0, 0, 0, 2], abs=0.2)


def test_errors_and_u_matrix_by_hand(device):
    model = SOM(1, 3, 3).to(device)
    model.weights[:, 0] = torch.tensor([0.0, 10, 1])
    samples = [[0.2, 0, 0], [10, 3, 4]]
    assert model.winner(samples).tolist() == [0, 1]
    assert model.quantize(samples)[:, 0].tolist() == [0, 10]
    assert model.quantization_error(samples) == pytest.approx(2.6)
    assert model.topographic_error(samples) == 0.5
    assert model.u_matrix().tolist() == [[10, 9.5, 9]]


def test_training_goes_on_from_a_saved_map():
    old, new = torch.rand(300, 3), torch.rand(300, 3) + 0.5
    first, second = SOM(4, 4, 3).fit(old), SOM(4, 4, 3, start="random", seed=5)
    second.load_state_dict(first.state_dict())
    before = first.quantization_error(new)
    assert torch.equal(first.fit(new).weights, second.fit(new).weights)
    assert first.quantization_error(new) < before / 2


@pytest.mark.parametrize("start", ["random", "sample", "pca"])
def test_only_its_own_seed_matters(start):
    samples, state = np.random.default_rng(0).random((40, 3)), torch.get_rng_state()
    same, again, other = (SOM(3, 4, 3, start=start, seed=seed).fit_online(samples, 50).weights for seed in (1, 1, 2))
    assert torch.equal(torch.get_rng_state(), state)
    assert torch.equal(same, again)
    assert not torch.equal(same, other)


@pytest.mark.parametrize("bad", [math.nan, math.inf])
def test_values_that_are_not_finite_are_refused(bad):
    samples = torch.rand(9, 3)
    samples[4, 1] = bad
    model = SOM(2, 2, 3)
    for use in (model.fit, model.winner, model.quantization_error, lambda data: model.fit_online(data, 5)):
        with pytest.raises(CharrecError, match="row 4"):
            use(samples)


def test_data_of_another_width_is_refused():
    with pytest.raises(CharrecError, match=r"\[N ≥ 1, 3\], not \[5, 4\]"):
        SOM(2, 2, 3).fit(torch.rand(5, 4))


def test_data_far_from_the_origin_gives_the_same_map():
    samples = np.random.default_rng(0).random((100_000, 2))
    near, far = (SOM(4, 4, 2).fit(samples + offset).quantization_error(samples + offset) for offset in (0, 1e4))
    assert far == pytest.approx(near, rel=0.02)


def test_single_numbers_are_constant_schedules():
    samples = np.arange(60, dtype=np.uint16).reshape(20, 3)
    maps = [SOM(2, 3, 3, start="random", seed=np.int64(1)) for _ in range(2)]
    maps[0].fit_online(samples, 9, 2, 0.5), maps[1].fit_online(samples, 9, (2, 2), (0.5, 0.5))
    assert torch.equal(maps[0].weights, maps[1].weights)


def test_an_untrained_map_does_not_answer():
    with pytest.raises(CharrecError, match="not trained"):
        SOM(2, 2, 3).winner(torch.rand(5, 3))


def test_one_sample_of_one_feature_is_enough():
    assert SOM(2, 3, 1).fit([[4.0]]).weights.flatten().tolist() == pytest.approx([4] * 6)
