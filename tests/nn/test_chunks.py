import weakref

import pytest
import torch

from charrec.nn.chunks import by_chunks


@pytest.mark.parametrize("count", [0, 1, 4, 9])
def test_chunks_give_the_whole_and_none_outlives_its_turn(count):
    rows, results = torch.rand(count, 3), []

    def doubled(chunk):
        assert len(chunk) <= 4
        assert all(result() is None for result in results)
        results.append(weakref.ref(result := 2 * chunk))
        return result

    assert torch.equal(by_chunks(doubled, rows, 4), 2 * rows)
