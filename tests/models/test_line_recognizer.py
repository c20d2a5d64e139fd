import math

import pytest
import torch
from torch.nn.functional import ctc_loss, logsigmoid

from charrec.models.line_recognizer import (
    _CENTRE_WEIGHT,
    _EDGE_WEIGHT,
    _PLACEHOLDER_EDGE_WEIGHT,
    ANY_HANGUL,
    ANY_HANZI,
    ANY_OTHER,
    CROP_HEIGHT,
    EDGE_UNIT,
    FIRST_LETTER,
    FRAME_WIDTH,
    PADDING,
    RECEPTIVE_RADIUS,
    SPACE,
    LineRecognizer,
)

NO_BOX, NO_CHARACTER = [math.nan] * 4, [PADDING] * 5


@pytest.fixture
def network():
    return LineRecognizer(alphabet=list("ae1"), width=2).eval()


def reference_loss(scores, characters):
    """Return the loss of one line, from PyTorch's CTC over all the classes."""
    log_probabilities = torch.cat(
        [logsigmoid(scores[:, :1]), logsigmoid(-scores[:, :1]) + scores[:, 1:-4].log_softmax(1)], 1
    )
    classes = torch.tensor([each[0] for each in characters], dtype=torch.long)
    total = ctc_loss(log_probabilities, classes, [len(log_probabilities)], [len(classes)], reduction="sum")
    for number, *box in characters:
        if math.isnan(box[0]):
            continue
        centre = int((box[0] + box[2]) / 2 / FRAME_WIDTH)
        total = total - _CENTRE_WEIGHT * log_probabilities[centre, number]
        for frame in (centre - 1, centre, centre + 1) if number != SPACE else ():
            expected = (
                torch.tensor(box) - torch.tensor([(frame + 0.5) * FRAME_WIDTH, CROP_HEIGHT / 2] * 2)
            ) / EDGE_UNIT
            weight = _EDGE_WEIGHT if number >= FIRST_LETTER else _PLACEHOLDER_EDGE_WEIGHT
            total = total + weight * (scores[frame, -4:] - expected).abs().sum() / 3
    return total


def test_the_loss_and_its_gradient_are_those_of_the_plain_equations(network):
    lines = [
        [[5, 3, 5, 9, 25], [5, 10, 5, 15, 25], [SPACE, 15, 5, 20, 25], [ANY_HANZI, 20, 4, 31, 28]],
        [[6, *NO_BOX], [7, *NO_BOX], [6, *NO_BOX]],
        [],
    ]
    targets = torch.tensor([line + [NO_CHARACTER] * (4 - len(line)) for line in lines])
    scores = torch.randn(3, 20, FIRST_LETTER + 3 + 4, requires_grad=True)

    actual, expected = network.compute_loss(scores, targets), torch.stack(list(map(reference_loss, scores, lines)))
    torch.testing.assert_close(actual, expected)
    torch.testing.assert_close(
        *(torch.autograd.grad(each.sum(), scores)[0] for each in (actual, expected)), atol=1e-4, rtol=0
    )


def test_nothing_beyond_the_receptive_field_affects_a_frame():
    network, levels = (
        LineRecognizer(alphabet=["a"], width=8).eval(),
        torch.rand(4, CROP_HEIGHT, 400, requires_grad=True),
    )
    for frame in (100, 101):
        columns = torch.autograd.grad(network(levels)[:, frame].sum(), levels)[0].abs().sum((0, 1)).nonzero()
        assert RECEPTIVE_RADIUS / 2 < (columns - frame * FRAME_WIDTH).abs().max() <= RECEPTIVE_RADIUS


def test_characters_outside_the_alphabet_are_classed_by_script(network):
    classes = [SPACE, FIRST_LETTER, FIRST_LETTER + 2, ANY_HANZI, ANY_HANZI, ANY_HANGUL, ANY_OTHER, ANY_OTHER]
    assert list(map(network.class_of, [" ", "a", "１", "汉", "の", "한", "ж", "ten"])) == classes


def test_new_letters_start_as_their_base_letters_and_change_no_other_output(network):
    levels = torch.rand(1, CROP_HEIGHT, 40)
    before, after = network(levels), network.with_letters(["ę", "ʒ"]).eval()(levels)
    class_count = FIRST_LETTER + 3
    torch.testing.assert_close(torch.cat([after[..., :class_count], after[..., -4:]], 2), before)
    torch.testing.assert_close(after[..., class_count:-4], before[..., [network.class_of("e"), ANY_OTHER]] - 1)
