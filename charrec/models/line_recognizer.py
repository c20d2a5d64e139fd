"""This module defines the line recogniser, a convolutional CTC network that also predicts each character's box."""

import unicodedata
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal

import torch
from torch import Tensor, nn
from torch.nn.functional import ctc_loss, l1_loss, logsigmoid, pad

from charrec.core.devices import float32_prediction
from charrec.core.scripts import HAN, HANGUL, script_of
from charrec.core.settings import Between
from charrec.models.backprop import Network

CROP_HEIGHT = 32  # rows of the network's input
TEXT_HEIGHT = 22  # rows from the top of a line's ink to its bottom
FRAME_WIDTH = 2  # columns of a crop to each output frame
STRIDE = 2 * FRAME_WIDTH  # most layers work on pairs of frames
RECEPTIVE_RADIUS = 72  # columns on either side that affect a frame
EDGE_UNIT = 8  # pixels to one unit of a predicted box's edges

# The classes that come before the alphabet's. The three `ANY_` classes are placeholders: the network only locates
# such a character, and the character classifier says which it is.
BLANK, SPACE, ANY_HANZI, ANY_HANGUL, ANY_OTHER, FIRST_LETTER = range(6)
PADDING = -1  # fills the targets of a line that is shorter than the longest of its batch

_DILATIONS = (1, 2, 4, 8)
_NEW_LETTER_PENALTY = 1.0  # log odds, so that a new letter does not displace the one whose weights it starts with
_LOG_ZERO = -60.0  # stands for log(0), since minus infinity would make gradients NaN

# The weights of the loss's terms, relative to CTC's.
_CENTRE_WEIGHT = 0.15
_EDGE_WEIGHT = 0.5
_PLACEHOLDER_EDGE_WEIGHT = 2.0  # higher, because such a character is cut out by its box for the character classifier


class LineRecognizer(Network):
    """A `LineRecognizer` turns ink levels `[B, CROP_HEIGHT, W]` into frames `[B, W / FRAME_WIDTH, classes + 4]`.

    Each frame has the classes' logits and then four edges. W is a multiple of `STRIDE`.

    The blank's logit stands alone, as the log odds that the frame is blank. The other classes share the remaining
    probability, so they need to be computed only for the few frames that are not blank.

    The edges are the left, top, right and bottom of the frame's character, from the frame's centre, in `EDGE_UNIT`s.
    """

    alphabet: list[str]
    width: Annotated[int, Between(1, 64)] = 16  # channels of the first layer; the others have multiples of it
    last_halving: Literal[3, 4] = 4  # the layer that halves the rows for the last time; 3 saves a sixth of the work
    context_ratio: Literal[9, 12] = 9  # the channels of the layers that look along the line, as a multiple of `width`

    def __post_init__(self) -> None:
        super().__post_init__()
        self._classes = class_numbers(self.alphabet)

        width = self.width
        context_width = self.context_ratio * width
        feature_count = 2 * context_width // 3
        third_stride, fourth_stride = (2, 1) if self.last_halving == 3 else (1, 2)

        self.shapes = nn.Sequential(
            _conv_block(1, width, (5, 5), stride=(2, 2)),
            _conv_block(width, 2 * width, (3, 3), stride=(2, 1)),
            _conv_block(2 * width, 4 * width, (3, 3), stride=(third_stride, 2)),
            _conv_block(4 * width, 4 * width, (3, 3), stride=(fourth_stride, 1)),
            _conv_block(4 * width, context_width, (CROP_HEIGHT // 8, 1)),
        )
        self.context = nn.ModuleList(
            _conv_block(context_width, context_width, (1, 3), dilation=dilation) for dilation in _DILATIONS
        )
        self.frames = _conv_block(context_width, 2 * feature_count, (1, 1))
        self.head = nn.Linear(feature_count, FIRST_LETTER + len(self.alphabet) + 4)
        self.to(memory_format=torch.channels_last)

    def shape(self) -> dict[str, Any]:
        """Return the settings of the architecture, from which a model file rebuilds the network."""
        return {name: getattr(self, name) for name in ("alphabet", "width", "last_halving", "context_ratio")}

    def class_of(self, character: str) -> int:
        """Return the output class of `character`, which is its script's placeholder if the alphabet lacks it."""
        return output_class(self._classes, character)

    def with_letters(self, letters: Sequence[str], **settings: Any) -> "LineRecognizer":
        """Return a copy that also has outputs for the new `letters`, and takes other `settings` for training."""
        return self.with_alphabet([*self.alphabet, *letters], **settings)

    def with_alphabet(self, alphabet: Sequence[str], **settings: Any) -> "LineRecognizer":
        """Return a copy whose outputs are those for `alphabet`, and which takes other `settings` for training."""
        network = LineRecognizer(**{**self.settings(), **settings, "alphabet": list(alphabet)})

        # A new letter starts with the weights of its base letter, such as e for ę, or else with a placeholder's.
        known = set(self.alphabet)
        bases = [letter if letter in known else unicodedata.normalize("NFKD", letter)[0] for letter in alphabet]
        class_count = FIRST_LETTER + len(self.alphabet)
        rows = [*range(FIRST_LETTER), *map(self.class_of, bases), *range(class_count, class_count + 4)]
        new_rows = [row for row, letter in enumerate(alphabet, FIRST_LETTER) if letter not in known]

        state = {key: value.cpu() for key, value in self.state_dict().items()}
        state["head.weight"] = state["head.weight"][rows]
        state["head.bias"] = state["head.bias"][rows]
        state["head.bias"][new_rows] -= _NEW_LETTER_PENALTY
        network.load_state_dict(state)
        return network

    def forward(self, levels: Tensor) -> Tensor:
        return self.head(self.frame_features(levels))

    def frame_features(self, levels: Tensor) -> Tensor:
        """Return the head's input `[B, W / FRAME_WIDTH, D]` for ink levels `[B, CROP_HEIGHT, W]`."""
        with float32_prediction(self, levels.device):
            values = self.shapes(levels[:, None])
            for layer in self.context:
                values = values + layer(values)
            pairs = self.frames(values)[:, :, 0].transpose(1, 2)

        return pairs.reshape(levels.shape[0], 2 * pairs.shape[1], self.head.in_features)

    def compute_loss(self, scores: Tensor, targets: Tensor) -> Tensor:
        """Return each line's loss `[B]`. `targets` `[B, K, 5]` hold each character's class and box, or NaN for no box.

        CTC needs only the text. Where the boxes are known, they teach the edges, and keep each character's peak at its
        centre.
        """
        blank, logits, edges = scores.split([1, scores.shape[2] - 5, 4], 2)
        classes = targets[..., 0].long()
        boxes = targets[..., 1:]

        # Of hundreds of classes, only the blank and those of the line's text matter from here on: `[B, T, 1 + K]`.
        text_classes = (classes - SPACE).clamp(min=0)[:, None].expand(-1, scores.shape[1], -1)
        log_probabilities = torch.cat(
            [logsigmoid(blank), logsigmoid(-blank) + logits.log_softmax(2).gather(2, text_classes)], 2
        )
        text_loss = _ctc_loss(log_probabilities, pad(classes.clamp(min=BLANK), (1, 0), value=BLANK))

        has_box = (classes != PADDING) & boxes[..., 0].isfinite()
        boxes = boxes.nan_to_num()
        centres = ((boxes[..., 0] + boxes[..., 2]) / (2 * FRAME_WIDTH)).long().clamp(0, scores.shape[1] - 1)
        centre_loss = -log_probabilities[..., 1:].gather(1, centres[:, None])[:, 0]

        edge_loss = sum(_edge_loss(edges, boxes, centres + shift) for shift in (-1, 0, 1)) / 3
        edge_weights = torch.where(classes >= FIRST_LETTER, _EDGE_WEIGHT, _PLACEHOLDER_EDGE_WEIGHT * (classes != SPACE))
        box_loss = _CENTRE_WEIGHT * centre_loss + edge_weights * edge_loss
        return text_loss + (box_loss * has_box).sum(1)


def class_numbers(alphabet: Sequence[str]) -> dict[str, int]:
    """Return the output classes of the space and of the letters of `alphabet`."""
    return {" ": SPACE} | {letter: number for number, letter in enumerate(alphabet, FIRST_LETTER)}


def output_class(classes: Mapping[str, int], character: str) -> int:
    """Return the number that `classes` gives `character`, or else that of its script's placeholder."""
    if character in classes:
        return classes[character]

    placeholder = {HAN: ANY_HANZI, HANGUL: ANY_HANGUL}.get(script_of(character), ANY_OTHER)
    if unicodedata.east_asian_width(character[:1] or " ") == "F":  # a full-width digit is a digit
        return classes.get(unicodedata.normalize("NFKC", character), placeholder)
    return placeholder


def _conv_block(
    inputs: int, outputs: int, kernel: tuple[int, int], stride: tuple[int, int] = (1, 1), dilation: int = 1
) -> nn.Sequential:
    rows, columns = kernel
    padding = (rows // 2 if rows % 2 else 0, dilation * (columns // 2))  # an even kernel takes in all the rows at once
    convolution = nn.Conv2d(inputs, outputs, kernel, stride, padding, (1, dilation), bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs), nn.ReLU(inplace=True))


def _ctc_loss(log_probabilities: Tensor, classes: Tensor) -> Tensor:
    """Return the CTC loss `[B]` from the `log_probabilities` `[B, T, 1 + K]` of only the `classes` `[B, 1 + K]`.

    Those classes are the blank and then the text, which is padded with blanks.
    """
    first_indices = (classes[:, :, None] == classes[:, None]).byte().argmax(2)  # where each one's class first occurs
    is_repeat = first_indices != torch.arange(classes.shape[1], device=classes.device)
    without_repeats = log_probabilities.masked_fill(is_repeat[:, None], _LOG_ZERO)

    # PyTorch's gradient is right only for probabilities that sum to 1, so the other classes' share is counted apart.
    totals = without_repeats.logsumexp(2, keepdim=True)
    normalized = (without_repeats - totals).transpose(0, 1)

    text_lengths = (classes != BLANK).sum(1).cpu()
    frame_counts = torch.full_like(text_lengths, len(normalized))
    device = classes.device if classes.device.type == "cuda" else torch.device("cpu")  # MPS has no CTC
    losses = ctc_loss(
        normalized.to(device), first_indices[:, 1:].to(device), frame_counts, text_lengths, BLANK, "none", True
    )
    return losses.to(classes.device) - totals.sum((1, 2))


def _edge_loss(edges: Tensor, boxes: Tensor, frames: Tensor) -> Tensor:
    """Return the L1 distance `[B, K]` of the `edges` `[B, T, 4]` at `frames` `[B, K]` from the `boxes` `[B, K, 4]`."""
    frames = frames.clamp(0, edges.shape[1] - 1)
    columns = (frames + 0.5) * FRAME_WIDTH
    origins = torch.stack([columns, torch.full_like(columns, CROP_HEIGHT / 2)] * 2, 2)

    predicted = edges.gather(1, frames[..., None].expand(-1, -1, 4))
    return l1_loss(predicted, (boxes - origins) / EDGE_UNIT, reduction="none").sum(2)
