import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from charrec.core.component import Signal
from charrec.errors import CharrecError
from charrec.features.mesh import ElasticMesh, direction_planes
from charrec.imaging.thinning import thin

ALONG = [(0, 1), (1, 0), (-1, 1), (1, 1)]  # H, S, P, N as (down, right)


def bands_by_dealing(profile, cells):
    """Return each pixel's share `[L, cells]` of each band.

    A pixel's ink is cut into `cells` grains, which are dealt out in order, equally many to a band.
    """
    shares = np.zeros((len(profile), cells))
    for number, index in enumerate(np.repeat(np.arange(len(profile)), profile * cells)):
        shares[index, number // profile.sum()] += 1 / (profile[index] * cells)
    return shares


def plain_features(glyph, cells, join):
    skeleton = np.pad(thin(glyph[None])[0].numpy(), 1)
    rows, columns = (bands_by_dealing(glyph.sum(across).numpy(), cells) for across in (1, 0))
    features = np.zeros((4, cells, cells))
    for y, x in np.argwhere(skeleton):
        for plane, (down, right) in enumerate(ALONG):
            if join([skeleton[y + down, x + right], skeleton[y - down, x - right]]):
                features[plane] += np.outer(rows[y - 1], columns[x - 1])
    return features / skeleton.sum()


@pytest.mark.parametrize(("neighbors", "join"), [("both", all), ("either", any)])
@pytest.mark.parametrize("cells", [1, 3, 8])
def test_equals_the_plain_loop(device, neighbors, join, cells):
    glyphs = torch.rand(3, 14, 17) < 0.5
    glyphs[:, 5:7] = False
    features = ElasticMesh(cells=cells, neighbors=neighbors)(glyphs.float().to(device))
    np.testing.assert_allclose(features.cpu(), [plain_features(glyph, cells, join) for glyph in glyphs], atol=1e-6)


def test_each_stroke_falls_in_its_own_plane(device):
    strokes = torch.zeros(4, 5, 5)
    strokes[0, 2], strokes[1, :, 2], strokes[2], strokes[3] = 1, 1, torch.eye(5).flip(0), torch.eye(5)
    for rule, pixels in [("both", 3), ("either", 5)]:
        assert torch.equal(direction_planes(strokes.to(device), rule).sum((2, 3)).cpu(), pixels * torch.eye(4).long())


def test_lines_crowd_where_the_ink_is(device):
    glyph = torch.zeros(1, 12, 12, device=device)
    glyph[0, 2:4, 1:10] = 1
    rows, columns = ElasticMesh(cells=4).lines(glyph)
    assert rows.tolist() == [[2.5, 3, 3.5]]
    assert columns.tolist() == [[3.25, 5.5, 7.75]]


@given(st.integers(0, 6), st.integers(0, 6), st.integers(0, 99))
def test_position_does_not_matter(down, right, seed):
    glyph = torch.zeros(1, 16, 16)
    glyph[0, :10, :10] = torch.rand(10, 10, generator=torch.Generator().manual_seed(seed)) < 0.4
    torch.testing.assert_close(ElasticMesh()(glyph.roll((down, right), (1, 2))), ElasticMesh()(glyph))


def test_a_blank_gives_zeros(device):
    assert not ElasticMesh()(torch.zeros(1, 9, 9, device=device)).any()


def test_refuses_gray_glyphs():
    with pytest.raises(CharrecError, match="binary glyph"):
        ElasticMesh().build(Signal((8, 8)))
