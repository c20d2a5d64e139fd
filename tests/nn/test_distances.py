import pytest
import torch

from charrec.nn.distances import squared_distances


@pytest.mark.parametrize("count", [7, 1000])  # the larger takes the fast kernel, where there is one
def test_squared_distances(count, device):
    samples, units = torch.randn(count, 5), torch.randn(count, 5)
    expected = (samples.double()[:, None] - units.double()).square().sum(2).float()
    torch.testing.assert_close(squared_distances(samples.to(device), units.to(device)).cpu(), expected)
