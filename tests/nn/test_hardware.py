import weakref

import pytest
import torch

from charrec.nn.hardware import map_chunks


@pytest.mark.parametrize("count", [0, 1, 4, 9])
def test_chunks_give_the_whole_and_each_is_freed_before_the_next(count):
    rows, results = torch.rand(count, 3), []

    def double(chunk):
        assert len(chunk) <= 4
        assert all(result() is None for result in results)
        result = 2 * chunk
        results.append(weakref.ref(result))
        return result

    assert torch.equal(map_chunks(double, rows, 4), 2 * rows)
