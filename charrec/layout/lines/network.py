"""The line network: for each frame along a line, which character is there, if any, and where its edges are."""

import unicodedata
from collections.abc import Sequence
from typing import Annotated, Any, Literal

import torch
from torch import Tensor, nn
from torch.nn.functional import ctc_loss, l1_loss, logsigmoid, pad

from charrec.core.scripts import HAN, HANGUL, script_of
from charrec.core.settings import Between
from charrec.models.backprop import Network

HEIGHT, TEXT_HEIGHT = 32, 22  # pixels: of a crop, and from the top of its line's ink to the bottom
FRAME = 2  # columns of a crop to each frame
STRIDE = 2 * FRAME  # most layers work on pairs of frames
REACH = 72  # columns on either side that bear on a frame
EDGE_UNIT = 8  # pixels

# The classes before those of the alphabet. The last three are for characters that a recogniser must name.
BLANK, SPACE, SOME_HANZI, SOME_HANGUL, SOME_OTHER, FIRST_LETTER = range(6)
PADDING = -1  # among targets

_DILATIONS = (1, 2, 4, 8)
_NEWCOMERS_HANDICAP = 1.0  # in log odds, so that it does not take the place of the letter that it starts as
_NEVER = -60.0  # the logarithm of no chance; minus infinity would make gradients NaN
_CENTRE_WORTH, _EDGE_WORTH = 0.15, 0.5  # beside the loss of the text itself
_CUT_WORTH = 2.0  # of the edges of a character that will be cut out for a recogniser


class LineNetwork(Network):
    """Levels of ink `[B, HEIGHT, W]` to `[B, W / FRAME, classes + 4]`: each frame's logits, and then four edges.

    The blank's logit stands alone, as the log odds that the frame has nothing. The others share what is left, so
    they need to be computed only for the few frames that have something.
    The edges are the left, top, right and bottom of the frame's character, from the frame's middle, in `EDGE_UNIT`s.
    W is a multiple of `STRIDE`.
    """

    alphabet: list[str]
    width: Annotated[int, Between(1, 64)] = 16  # channels of the first layer; the others have multiples of it
    last_halving: Literal[3, 4] = 4  # the layer that halves the rows for the last time; 3 saves a sixth of the work

    def __post_init__(self) -> None:
        super().__post_init__()
        self._classes = {" ": SPACE} | {letter: number for number, letter in enumerate(self.alphabet, FIRST_LETTER)}

        width, along = self.width, 9 * self.width
        third, fourth = (2, 1) if self.last_halving == 3 else (1, 2)
        self.shapes = nn.Sequential(
            _layer(1, width, (5, 5), stride=(2, 2)),
            _layer(width, 2 * width, (3, 3), stride=(2, 1)),
            _layer(2 * width, 4 * width, (3, 3), stride=(third, 2)),
            _layer(4 * width, 4 * width, (3, 3), stride=(fourth, 1)),
            _layer(4 * width, along, (HEIGHT // 8, 1)),
        )
        self.context = nn.ModuleList(_layer(along, along, (1, 3), dilation=each) for each in _DILATIONS)
        self.frames = _layer(along, 2 * 6 * width, (1, 1))
        self.head = nn.Linear(6 * width, FIRST_LETTER + len(self.alphabet) + 4)
        self.to(memory_format=torch.channels_last)

    def shape(self) -> dict[str, Any]:
        """The settings that a model file needs to remake it."""
        return {"alphabet": self.alphabet, "width": self.width, "last_halving": self.last_halving}

    def class_of(self, character: str) -> int:
        if character not in self._classes:
            unnamed = {HAN: SOME_HANZI, HANGUL: SOME_HANGUL}.get(script_of(character), SOME_OTHER)
            is_wide = unicodedata.east_asian_width(character[:1] or " ") == "F"  # a full-width digit is a digit
            self._classes[character] = (
                self._classes.get(unicodedata.normalize("NFKC", character), unnamed) if is_wide else unnamed
            )
        return self._classes[character]

    def grown(self, letters: Sequence[str], **settings: Any) -> "LineNetwork":
        """A copy that also has outputs for the new `letters`, and other `settings` for training."""
        grown = LineNetwork(**{**self.settings(), **settings, "alphabet": [*self.alphabet, *letters]})
        # A new letter starts as the one that it is made of, such as e for ę, or else as some other character.
        models = [self.class_of(unicodedata.normalize("NFKD", letter)[0]) for letter in letters]
        known = FIRST_LETTER + len(self.alphabet)
        rows = [*range(known), *models, *range(known, known + 4)]

        state = {key: value.cpu() for key, value in self.state_dict().items()}
        state["head.weight"], state["head.bias"] = state["head.weight"][rows], state["head.bias"][rows]
        state["head.bias"][known:-4] -= _NEWCOMERS_HANDICAP
        grown.load_state_dict(state)
        return grown

    def forward(self, levels: Tensor) -> Tensor:
        return self.head(self.describe(levels))

    def describe(self, levels: Tensor) -> Tensor:
        """What the head reads: `[B, W / FRAME, D]`."""
        values = self.shapes(levels[:, None])
        for layer in self.context:
            values = values + layer(values)

        pairs = self.frames(values)[:, :, 0].transpose(1, 2)
        return pairs.reshape(len(levels), 2 * pairs.shape[1], self.head.in_features)

    def errors(self, scores: Tensor, targets: Tensor) -> Tensor:
        """Each line's loss `[B]`, for `targets` `[B, K, 5]`: each character's class and box, or NaN for no box.

        CTC needs only the text. Where the boxes are known, they teach the edges, and keep each character's answer at
        its centre.
        """
        blank, logits, edges = scores.split([1, scores.shape[2] - 5, 4], 2)
        classes, boxes = targets[..., 0].long(), targets[..., 1:]
        # Of hundreds of classes, only the blank and the line's own matter from here on: `[B, T, 1 + K]`.
        own = (classes - SPACE).clamp(min=0)[:, None].expand(-1, scores.shape[1], -1)
        log_chances = torch.cat([logsigmoid(blank), logsigmoid(-blank) + logits.log_softmax(2).gather(2, own)], 2)
        text = _text_errors(log_chances, pad(classes.clamp(min=BLANK), (1, 0), value=BLANK))

        is_known = (classes != PADDING) & boxes[..., 0].isfinite()
        boxes = boxes.nan_to_num()
        centres = ((boxes[..., 0] + boxes[..., 2]) / (2 * FRAME)).long().clamp(0, scores.shape[1] - 1)
        at_centres = -log_chances[..., 1:].gather(1, centres[:, None])[:, 0]

        misses = sum(_edge_errors(edges, boxes, centres + shift) for shift in (-1, 0, 1)) / 3
        worths = torch.where(classes >= FIRST_LETTER, _EDGE_WORTH, _CUT_WORTH * (classes != SPACE))
        located = _CENTRE_WORTH * at_centres + worths * misses
        return text + (located * is_known).sum(1)


def _layer(
    inputs: int, outputs: int, kernel: tuple[int, int], stride: tuple[int, int] = (1, 1), dilation: int = 1
) -> nn.Sequential:
    rows, columns = kernel
    padding = (rows // 2 if rows % 2 else 0, dilation * (columns // 2))  # an even kernel takes in all the rows at once
    convolution = nn.Conv2d(inputs, outputs, kernel, stride, padding, (1, dilation), bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs), nn.ReLU(inplace=True))


def _text_errors(log_chances: Tensor, listed: Tensor) -> Tensor:
    """CTC's loss `[B]` from the `log_chances` `[B, T, 1 + K]` of the classes `listed` `[B, 1 + K]`.

    Those are the blank and then the text, which is padded with blanks.
    """
    firsts = (listed[:, :, None] == listed[:, None]).byte().argmax(2)  # the first place of each one's class
    is_repeat = firsts != torch.arange(listed.shape[1], device=listed.device)
    distinct = log_chances.masked_fill(is_repeat[:, None], _NEVER)

    # PyTorch's gradient is right only for chances that sum to 1, so what the other classes take is counted apart.
    totals = distinct.logsumexp(2, keepdim=True)
    among_listed = (distinct - totals).transpose(0, 1)
    lengths = (listed != BLANK).sum(1).cpu()
    frames = torch.full_like(lengths, len(among_listed))
    where = listed.device if listed.device.type == "cuda" else torch.device("cpu")  # MPS has no CTC
    losses = ctc_loss(among_listed.to(where), firsts[:, 1:].to(where), frames, lengths, BLANK, "none", True)
    return losses.to(listed.device) - totals.sum((1, 2))


def _edge_errors(edges: Tensor, boxes: Tensor, frames: Tensor) -> Tensor:
    """`[B, K]`: how far the `edges` `[B, T, 4]` at `frames` `[B, K]` are from `boxes` `[B, K, 4]`."""
    frames = frames.clamp(0, edges.shape[1] - 1)
    columns = (frames + 0.5) * FRAME
    origins = torch.stack([columns, torch.full_like(columns, HEIGHT / 2)] * 2, 2)
    found = edges.gather(1, frames[..., None].expand(-1, -1, 4))
    return l1_loss(found, (boxes - origins) / EDGE_UNIT, reduction="none").sum(2)
