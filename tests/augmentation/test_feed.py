import pytest
import torch

from charrec.augmentation.feed import distorted_inputs, tabulate
from charrec.core.component import Signal
from charrec.core.stage import FeatureTable
from charrec.imaging.distortion import Distortion
from tests.support import experiment


@pytest.mark.parametrize("count", [4, 5])
def test_copies_follow_the_clean_samples_in_opposite_pairs(count):
    canvases = torch.zeros(count, 64, 64, dtype=torch.uint8)
    canvases[:, 26:38, 2:62] = 255
    still = dict.fromkeys(["rotation", "slant", "aspect", "elastic", "weight", "blur", "binarized"], 0.0)
    recognizer = experiment("nearest").build(list("abcde"))
    data = distorted_inputs(recognizer, canvases, torch.arange(count), Distortion(copies=2, rise=8.0, **still))
    assert data.targets.tolist() == [*range(count), *sorted([*range(count)] * 2)]
    assert torch.equal(data.features(torch.arange(count)), canvases / 255)
    pairs = data.features(torch.arange(count + 1, 3 * count))[1:]  # as a chunk that starts in mid-pair
    torch.testing.assert_close(pairs[::2], pairs[1::2].flip(1), rtol=0, atol=1e-3)


@pytest.mark.parametrize(("limit", "mixed_units", "bytes_each"), [(99, False, 4), (9, False, 2), (9, True, 4)])
def test_only_a_large_table_of_like_features_is_kept_at_half_the_size(monkeypatch, limit, mixed_units, bytes_each):
    monkeypatch.setattr("charrec.augmentation.feed._LARGE_TABLE", limit)
    values, rows = 1e6 * torch.rand(5, 4), torch.arange(5)
    stored = tabulate(FeatureTable(values, rows, 5, values.device, 2), Signal((4,), mixed_units=mixed_units))

    assert stored.table.element_size() == bytes_each
    torch.testing.assert_close(stored.features(rows), values, rtol=2**-8, atol=0)
