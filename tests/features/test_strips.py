import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from charrec.core.component import Signal
from charrec.features.strips import Strips


@pytest.mark.parametrize(
    ("direction", "expected"), [("columns", [[0, 3], [1, 4], [2, 5]]), ("rows", [[0, 1, 2], [3, 4, 5]])]
)
def test_a_strip_for_each_line(device, direction, expected):
    strips = Strips(Signal((2, 3)), direction, 10).to(device)
    assert strips(torch.arange(6, device=device).view(1, 2, 3)).tolist() == [expected]


def test_overlapping_strips_span_the_planes(device):
    planes = torch.rand(2, 8, 8, 8, device=device)
    strips = Strips(Signal((8, 8, 8)), "columns", 6, overlap=1).to(device)
    expected = [planes[..., first : first + 3].movedim(3, 1).flatten(1) for first in range(6)]
    assert torch.equal(strips(planes), torch.stack(expected, 1))


@given(st.integers(1, 60), st.integers(1, 20), st.integers(0, 5))
def test_strips_differ_and_leave_nothing_out(length, count, overlap):
    cut = Strips(Signal((length,)), "columns", count, overlap)(torch.arange(length)[None])[0]
    assert cut.unique().tolist() == list(range(length))
    assert len(cut.unique(dim=0)) == len(cut) <= count
