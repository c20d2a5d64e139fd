"""The stage in which a line network learns."""

from torch import Tensor

from charrec.models.line_recognizer import BLANK, PADDING, SPACE
from charrec.nn.search import top_indices
from charrec.reading.learning.endless import EndlessLearning


class LineLearning(EndlessLearning):
    name = "lines"

    def right_answers(self, scores: Tensor, targets: Tensor) -> Tensor:
        """The rows whose likeliest frames spell their text."""
        wanted, scores = targets[..., 0].long(), scores.detach()
        best = SPACE + top_indices(scores[..., SPACE:-4].flatten(0, 1)).view(scores.shape[:2])
        best = best.masked_fill(scores[..., BLANK] > 0, BLANK)
        begins = (best != BLANK) & (best != best.roll(1, 1))
        places = (begins.cumsum(1) - 1).clamp(0, wanted.shape[1] - 1)
        agrees = (~begins | (best == wanted.gather(1, places))).all(1)
        return (agrees & (begins.sum(1) == (wanted != PADDING).sum(1))).sum().float()
