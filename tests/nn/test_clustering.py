import pytest
import torch

from charrec.nn.clustering import _LLOYD_ROUNDS, class_centres


def plain_centres(samples, most, reach):
    centres = samples.mean(0, keepdim=True)
    for used in range(2, most + 1):
        least = torch.cdist(samples, centres).square().amin(1)
        if least.max() > reach:
            centres = torch.cat([centres, samples[least.argmax()][None]])
        for _ in range(_LLOYD_ROUNDS if used == most else 1):
            nearest = torch.cdist(samples, centres).argmin(1)
            centres = torch.stack([samples[nearest == number].mean(0) for number in nearest.unique()])
    return centres


@pytest.mark.parametrize(("most", "reach"), [(1, 0.0), (3, 0.0), (5, 6.0), (5, 1e9)])
def test_all_classes_at_once_equal_one_at_a_time(most, reach, device):
    samples, targets = torch.randn(60, 4).double(), torch.arange(60) % 5
    reaches = torch.full((5,), reach, device=device)
    centres, owners = class_centres(samples.to(device), targets.to(device), 5, most, reaches)
    expected = [plain_centres(samples[targets == number], most, reach) for number in range(5)]
    assert owners.tolist() == [number for number, each in enumerate(expected) for _ in each]
    torch.testing.assert_close(centres.cpu(), torch.cat(expected))
