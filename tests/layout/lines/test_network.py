import math

import pytest
import torch
from torch.nn.functional import ctc_loss, logsigmoid

from charrec.layout.lines.network import (
    _CENTRE_WORTH,
    _CUT_WORTH,
    _EDGE_WORTH,
    EDGE_UNIT,
    FIRST_LETTER,
    FRAME,
    HEIGHT,
    PADDING,
    REACH,
    SOME_HANGUL,
    SOME_HANZI,
    SOME_OTHER,
    SPACE,
    LineNetwork,
)

NO_BOX, NOTHING = [math.nan] * 4, [PADDING] * 5


@pytest.fixture
def network():
    return LineNetwork(alphabet=list("ae1"), width=2).eval()


def plain_errors(scores, characters):
    """Of one line, from PyTorch's CTC over all the classes."""
    chances = torch.cat([logsigmoid(scores[:, :1]), logsigmoid(-scores[:, :1]) + scores[:, 1:-4].log_softmax(1)], 1)
    classes = torch.tensor([each[0] for each in characters], dtype=torch.long)
    total = ctc_loss(chances, classes, [len(chances)], [len(classes)], reduction="sum")
    for number, *box in characters:
        if math.isnan(box[0]):
            continue
        centre = int((box[0] + box[2]) / 2 / FRAME)
        total = total - _CENTRE_WORTH * chances[centre, number]
        for frame in (centre - 1, centre, centre + 1) if number != SPACE else ():
            wanted = (torch.tensor(box) - torch.tensor([(frame + 0.5) * FRAME, HEIGHT / 2] * 2)) / EDGE_UNIT
            total = (
                total
                + (_EDGE_WORTH if number >= FIRST_LETTER else _CUT_WORTH)
                * (scores[frame, -4:] - wanted).abs().sum()
                / 3
            )
    return total


def test_the_loss_and_its_gradient_are_those_of_the_plain_equations(network):
    lines = [
        [[5, 3, 5, 9, 25], [5, 10, 5, 15, 25], [SPACE, 15, 5, 20, 25], [SOME_HANZI, 20, 4, 31, 28]],
        [[6, *NO_BOX], [7, *NO_BOX], [6, *NO_BOX]],
        [],
    ]
    targets = torch.tensor([line + [NOTHING] * (4 - len(line)) for line in lines])
    scores = torch.randn(3, 20, FIRST_LETTER + 3 + 4, requires_grad=True)

    found, wanted = network.compute_loss(scores, targets), torch.stack(list(map(plain_errors, scores, lines)))
    torch.testing.assert_close(found, wanted)
    torch.testing.assert_close(
        *(torch.autograd.grad(each.sum(), scores)[0] for each in (found, wanted)), atol=1e-4, rtol=0
    )


def test_nothing_beyond_its_reach_bears_on_a_frame():
    network, levels = LineNetwork(alphabet=["a"], width=8).eval(), torch.rand(4, HEIGHT, 400, requires_grad=True)
    for frame in (100, 101):
        columns = torch.autograd.grad(network(levels)[:, frame].sum(), levels)[0].abs().sum((0, 1)).nonzero()
        assert REACH / 2 < (columns - frame * FRAME).abs().max() <= REACH


def test_characters_outside_the_alphabet_are_classed_by_script(network):
    classes = [SPACE, FIRST_LETTER, FIRST_LETTER + 2, SOME_HANZI, SOME_HANZI, SOME_HANGUL, SOME_OTHER, SOME_OTHER]
    assert list(map(network.class_of, [" ", "a", "１", "汉", "の", "한", "ж", "ten"])) == classes


def test_new_letters_start_as_their_likes_and_change_no_other_output(network):
    levels = torch.rand(1, HEIGHT, 40)
    before, after = network(levels), network.grown(["ę", "ʒ"]).eval()(levels)
    known = FIRST_LETTER + 3
    torch.testing.assert_close(torch.cat([after[..., :known], after[..., -4:]], 2), before)
    torch.testing.assert_close(after[..., known:-4], before[..., [network.class_of("e"), SOME_OTHER]] - 1)
