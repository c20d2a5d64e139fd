"""These tests cover the rendering of tensors as pictures."""

import torch

from charrec.report.rasters import arrange_2d, render_features
from tests.report.pages import pixels


def test_planes_lie_side_by_side_and_vectors_wrap():
    planes = torch.arange(1.0, 9).view(1, 4, 1, 2)
    assert arrange_2d(planes).nan_to_num()[0].tolist() == [[1, 2, 0, 3, 4], [0] * 5, [5, 6, 0, 7, 8]]
    assert arrange_2d(torch.arange(1.0, 6)[None]).nan_to_num()[0].tolist() == [[1, 2, 3], [4, 5, 0]]


def test_ink_is_black_and_signs_are_colored(device):
    assert pixels(render_features(torch.tensor([[0.0, 3.0]], device=device), "")).tolist() == [[[255] * 3, [0] * 3]]
    negative, zero, positive = pixels(render_features(torch.tensor([[-1.0, 0.0, 1.0]], device=device), ""))[0]
    assert (negative.argmax(), positive.argmax(), zero.min() > 250) == (2, 0, True)
    assert pixels(render_features(torch.ones(256, 256, device=device), "", 64)).shape == (64, 64, 3)
