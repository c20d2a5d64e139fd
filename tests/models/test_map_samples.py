"""The maps of BWS and Kohonen take the shortcuts of `SOM.fit`, and learn the same without them."""

import pytest
import torch

from charrec.models import BWS, Kohonen, map_samples
from charrec.nn import batch_search

MODELS = [
    lambda: Kohonen(size=3, algorithm="batch", start="sample", epochs=3, radius=1.5, neighbors=1),
    lambda: BWS(rows=2, columns=2, algorithm="batch", library="samples", epochs=3, first_radius=0.9),
    lambda: BWS(rows=2, columns=2, library="samples", epochs=3, steps_per_epoch=20, first_radius=1.5),
]


@pytest.mark.parametrize("make", MODELS, ids=["kohonen", "batch bws", "online bws"])
def test_a_map_is_the_same_whether_duplicates_are_merged_or_samples_are_streamed(make, monkeypatch):
    rows = torch.randint(30, (20_000,))
    features, targets = torch.randn(30, 2, 3)[rows], rows % 3
    merged_sizes, histories = [], []

    def merge(samples, merge=batch_search.merge_duplicates):
        merged = merge(samples)
        merged_sizes.append(len(merged[0]))
        return merged

    def finish(stage):
        histories.append(float(getattr(stage, "movement", getattr(stage, "distance_sum", None))))

    monkeypatch.setattr(batch_search, "merge_duplicates", merge)
    monkeypatch.setattr(type(make().fit(features[:99], targets[:99]).stages()[0]), "finish", finish)
    merged_sizes.clear()

    prepared = make().fit(features, targets)
    monkeypatch.setattr(map_samples, "MAX_HOST_COPY", 0)
    streamed = make().fit(features, targets)

    assert merged_sizes in ([30], [60])
    assert histories[0] == pytest.approx(histories[1], rel=1e-3)
    torch.testing.assert_close(prepared.som.weights, streamed.som.weights, atol=1e-3, rtol=0)
