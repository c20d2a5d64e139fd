from itertools import product

import torch

from charrec.features.runs import Runs, run_lengths


def run_length_at(ink, row, column, down, right):
    def extent(sign):
        steps = 0
        while (row + sign * steps * down, column + sign * steps * right) in ink:
            steps += 1
        return steps

    return extent(1) + extent(-1) - 1


def test_planes_equal_a_plain_scan(device):
    glyphs = torch.rand(3, 9, 11) < 0.7
    expected = torch.zeros(3, 4, 9, 11)
    scans = [(0, 1, 4), (1, 0, 4), (-1, 1, 3), (1, 1, 3)]  # three diagonal pixels are over four long
    for number, (plane, (down, right, pixels)) in product(range(3), enumerate(scans)):
        ink = set(map(tuple, glyphs[number].nonzero().tolist()))
        for row, column in ink:
            expected[number, plane, row, column] = run_length_at(ink, row, column, down, right) >= pixels
    assert torch.equal(Runs(length=4)(glyphs.float().to(device)).cpu(), expected)


def test_run_lengths(device):
    ink = torch.tensor([[1, 1, 0, 0, 1, 1, 1, 0]], dtype=torch.bool, device=device)
    assert run_lengths(ink, 1).tolist() == [[1, 2, 0, 0, 1, 2, 3, 0]]
