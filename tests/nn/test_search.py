import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from charrec.nn.batch_search import PrunedSearch, merge_duplicates
from charrec.nn.search import nearest_units, stable_top_indices


@pytest.mark.parametrize("length", [40, 700, 1000])
def test_the_stable_top_is_the_start_of_a_stable_sort(length):
    values = torch.randint(length // 3, (20, length), generator=torch.Generator().manual_seed(0)).float()
    values[:2, 2:] = -torch.inf
    values[2, -1] = length
    assert torch.equal(stable_top_indices(values, 5), values.argsort(dim=1, descending=True, stable=True)[:, :5])


def exact_distances(samples, units):
    return (samples.double()[:, None] - units.double()).square().sum(2)


@given(st.integers(1, 40), st.integers(2, 30), st.integers(1, 9), st.sampled_from([0, 1e4]), st.integers(0, 99))
def test_nearest_matches_brute_force_even_far_from_the_origin(device, count, units, width, offset, seed):
    generator = torch.Generator().manual_seed(seed)
    samples, units = (torch.randn(rows, width, generator=generator) + offset for rows in (count, units))
    distances = exact_distances(samples, units)
    for k in (1, 2):
        actual = nearest_units(samples, units.to(device), k).cpu()
        torch.testing.assert_close(distances.gather(1, actual), distances.sort().values[:, :k], rtol=0, atol=1e-4)


def test_chunks_join_in_order(device):
    units = torch.arange(2000.0)[:, None] * torch.ones(3) / 100
    expected = torch.randint(2000, (1000,))
    assert torch.equal(nearest_units(units[expected], units.to(device))[:, 0].cpu(), expected)


@pytest.mark.parametrize("rank", [12, 100, 250])  # the last leaves too many candidates
@pytest.mark.parametrize("data", ["normal", "binary", "offset", "outlier", "near duplicates", "identical units"])
def test_the_pruned_search_finds_what_the_plain_search_finds(data, rank):
    mixing = torch.randn(rank, 250) / rank**0.5 * torch.linspace(2, 0.2 if rank < 250 else 2, rank)[:, None]
    samples, units = (torch.randn(count, rank) @ mixing + 0.02 * torch.randn(count, 250) for count in (300, 256))
    if data == "binary":
        samples, units = (samples > 0.5).float(), units.sigmoid()
    elif data == "offset":
        samples, units = samples + 100, units + 100
    elif data == "outlier":
        samples[0] *= 1000
    elif data == "near duplicates":
        units[128:] = units[:128] + 0.01 * torch.randn(128, 250)
    elif data == "identical units":
        units[:] = units[0].clone()
    assert torch.equal(PrunedSearch(samples)(units), exact_distances(samples, units).argmin(1))


def test_duplicate_rows_are_merged_and_counted():
    samples = torch.randint(2, (20_000, 6)).float()
    merged, counts = merge_duplicates(samples)
    expected = dict(zip(*(part.tolist() for part in (samples @ 2.0 ** torch.arange(6)).unique(return_counts=True))))  # noqa: B905
    actual = torch.zeros(64).index_add_(0, (merged @ 2.0 ** torch.arange(6)).long(), counts)
    assert dict(enumerate(actual.tolist())) == expected
    assert len(merged) < 200


def test_rows_that_differ_below_the_keys_precision_are_not_merged():
    samples = torch.tensor([[1e9, 0.0], [1e9, 1.0]]).repeat(10_000, 1)
    assert merge_duplicates(samples)[1] is None


def test_a_sample_whose_square_overflows_spoils_no_other():
    samples, units = torch.rand(300, 250), torch.rand(256, 250)
    samples[7, 3] = 9.97e36
    assert torch.equal(PrunedSearch(samples)(units)[8:], exact_distances(samples[8:], units).argmin(1))


def test_float32_data_does_not_depend_on_the_default_dtype():
    samples, units, duplicates = torch.rand(300, 250), torch.rand(256, 250), torch.ones(20_000, 2)
    torch.set_default_dtype(torch.float64)
    try:
        assert torch.equal(PrunedSearch(samples)(units), exact_distances(samples, units).argmin(1))
        assert merge_duplicates(duplicates)[1].tolist() == [20_000]
    finally:
        torch.set_default_dtype(torch.float32)
