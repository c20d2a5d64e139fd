import torch

from charrec.features.rms import RmsScaling
from charrec.models.nearest import Nearest
from tests.tables import fit


def test_each_column_is_divided_by_its_training_rms(device):
    rows = (torch.randn(700, 4) + 1) * torch.tensor([1e-25, 1, 1e25, 0])
    scaling = fit(Nearest(), rows, torch.arange(700) % 2, device, steps=[RmsScaling()]).steps[0]
    expected = rows.double().square().mean(0).sqrt().float()
    expected[3] = 1  # a column of zeros is left alone
    torch.testing.assert_close(scaling.rms.cpu(), expected, rtol=1e-5, atol=0)
    torch.testing.assert_close(scaling(rows.to(device)).square().mean(0).cpu(), torch.tensor([1.0, 1, 1, 0]))
