import torch
from hypothesis import given
from hypothesis import strategies as st

from charrec.data.samples import Samples


@given(st.lists(st.sampled_from("abcd"), min_size=1, max_size=40), st.integers(2, 6), st.integers(0, 9))
def test_folds_hold_out_each_sample_once_and_every_class_evenly(labels, folds, seed):
    samples = Samples(torch.arange(len(labels))[:, None].float(), labels)
    parts = [samples.fold(number, folds, seed) for number in range(folds)]

    held = sorted(int(row) for _, fold in parts for row in fold.inputs)
    assert held == [row for row, label in enumerate(labels) if labels.count(label) > 1]
    for rest, fold in parts:
        assert sorted(torch.cat([rest.inputs, fold.inputs])[:, 0].tolist()) == list(range(len(labels)))
        assert set(rest.labels) == set(labels)
    for label in set(labels):
        sizes = [fold.labels.count(label) for _, fold in parts]
        assert max(sizes) - min(sizes) <= 1
