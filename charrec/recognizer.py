"""Everything that prediction needs, in one module."""

import logging
import math
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial, wraps
from typing import TYPE_CHECKING, Any, NamedTuple, ParamSpec, TypeVar, cast

import numpy as np
import torch
from torch import Tensor, nn

from charrec.core.component import Model, Signal, Step
from charrec.data.frames import chosen_columns, headings_of
from charrec.errors import CharrecError, abridge
from charrec.imaging.canvas import CANVAS, looks_like_line
from charrec.imaging.files import pages as file_pages
from charrec.imaging.images import ImageLike, as_images, named
from charrec.imaging.ink import Polarity, check_polarity
from charrec.imaging.pictures import Original, Pictures, read_pictures
from charrec.models.fit import Fit
from charrec.nn.chunks import by_chunks
from charrec.nn.growth import allow_growth
from charrec.nn.search import highest
from charrec.nn.transfers import upload
from charrec.reading.results import Page

if TYPE_CHECKING:
    from charrec.evaluation import Evaluation

log = logging.getLogger(__name__)

P = ParamSpec("P")
T = TypeVar("T")

# In log odds of being a character. docs/images.md tells how they work together.
_GOOD_FIT = 4.0  # no other reading is looked for
_FAIR_FIT = -1.0  # nor is one for a spotless glyph with room round it
_BEST_FIT = 7.0  # a better fit is no reason to prefer a reading: the half of a character may fit better than the whole
_BLANK_FIT = 5.0  # of the reading that there is nothing but ruling
_LEAD_WORTH = 0.5  # of the logarithm of the best class's probability, in choosing a reading
_REFUSED = -40.0  # stands for that logarithm when the model rules out every class
_SCORE_WORTH = 0.6  # of the best score over the temperature, where there is no judge of fit
_SCORE_SPREAD = 33.0  # temperatures: about the standard deviation of best scores, where no judge has measured it
_SHARPNESS = 1.5  # of the fit, in the confidence: a judge that learns through so much noise is too modest
_LINE_HINT = "this looks like a line of text, not one character; `charrec read` reads lines"


class Candidate(NamedTuple):
    text: str
    confidence: float


@dataclass(frozen=True)
class Prediction:
    """One image's result. `text` is None if the image is blank, rejected, or unreadable (then see `error`).

    `hint` may suggest why the confidence is low.
    """

    text: str | None
    confidence: float
    candidates: list[Candidate]
    error: str | None = None
    hint: str | None = None


class Assessment(NamedTuple):
    plain: Tensor  # [N, ...]: the features before any step that learns
    features: Tensor  # [N, ...]: as the model reads them
    scores: Tensor  # [N, classes]
    fit: Tensor  # [N]: the log odds that the input is a character of the set; infinite if there is no judge


def _without_autograd(method: Callable[P, T]) -> Callable[P, T]:
    """On the host, inference mode also takes a fifth off the cost of each small operation."""

    @wraps(method)
    def run(*args: P.args, **kwargs: P.kwargs) -> T:
        with torch.inference_mode() if cast(Recognizer, args[0]).device.type == "cpu" else torch.no_grad():
            return method(*args, **kwargs)

    return run


class Recognizer(nn.Module):
    """Feature steps, a model and the labels. Called on ink canvases `[N, 64, 64]`, it gives scores `[N, classes]`.

    The canvases may have a channel, `[N, 1, H, W]`, and any size if the first step normalises them.
    With `columns`, it takes rows `[N, columns]` of ready-made features instead, and has no picture steps.
    """

    def __init__(self, steps: Sequence[Step], model: Model, labels: Sequence[str], columns: int | None = None) -> None:
        super().__init__()
        self.labels, self.columns = list(labels), columns
        self.notes: dict[str, Any] = {}  # how it was trained; saved with it
        self.steps = [step for step in steps if columns is None or not step.reads_pictures]
        given = Signal((CANVAS, CANVAS)) if columns is None else Signal((columns,), mixed_units=True)
        self.signals = [given]  # each step's input, and the model's
        for step in self.steps:
            self.signals.append(step.build(self.signals[-1]))
        model.name_classes(self.labels)
        model.build(self.signals[-1], len(self.labels))
        self.features = nn.Sequential(*self.steps)
        self.model = model
        # Fit is judged on the features as they are before any step that learns.
        self._plain_steps = next((place for place, step in enumerate(self.steps) if step.stages()), len(self.steps))
        self.fit = Fit(self.signals[self._plain_steps])
        # Where each class lies on a line of type, `[classes or 0, 8]`; see `data.placements`.
        self.placements: Tensor = nn.Buffer(torch.zeros(0, 8, dtype=torch.float16))
        allow_growth(self, "placements")
        self.register_load_state_dict_pre_hook(_without_placements)
        self.temperature = nn.Buffer(torch.tensor(1.0))
        self.ceiling = nn.Buffer(torch.tensor(1.0))

    @property
    def device(self) -> torch.device:
        return self.temperature.device

    @property
    def chunk_size(self) -> int:
        """Pictures to process at once: enough to keep every thread, or an accelerator, busy."""
        return 512 if self.device.type == "cpu" else 2048

    def forward(self, inputs: Tensor) -> Tensor:
        return self.model(self.features(self.admit(inputs)))

    def assess(self, inputs: Tensor) -> Assessment:
        """As calling the recogniser does, but with the fit and the features too."""
        values = plain = self.admit(inputs)
        for done, step in enumerate(self.steps, 1):
            values = step(values)
            plain = values if done <= self._plain_steps else plain
        scores = self.model(values)
        fit = self.fit(plain, scores) if self.fit.judges else scores.new_full((len(scores),), math.inf)
        return Assessment(plain, values, scores, fit)

    def choose(self, inputs: Tensor, originals: Sequence[Original | None]) -> tuple[Tensor, Assessment]:
        """Assess canvases `[N, 64, 64]`, after replacing each that fits poorly by the best reading of its original."""
        assessment = self.assess(inputs)
        if not any(originals):
            return inputs, assessment
        fits = zip(originals, assessment.fit.tolist(), strict=True)
        doubtful = {row: each for row, (each, fit) in enumerate(fits) if each and not _is_settled(each, fit)}
        if not doubtful:
            return inputs, assessment
        from charrec.imaging.choice import choose  # spotless pictures do not wait for SciPy's import

        merits = partial(by_chunks, self._merits, size=self.chunk_size)
        choices = choose(doubtful, inputs, merits, _GOOD_FIT if self.fit.judges else math.inf)
        rows, canvases = (
            torch.tensor(list(choices)),
            torch.from_numpy(np.stack([each.canvas for each in choices.values()])),
        )
        chosen = self.assess(canvases)
        chosen.fit.sub_(upload(torch.tensor([each.doubt for each in choices.values()]).float(), self.device))
        places = upload(rows, self.device)
        merged = (whole.index_copy(0, places, part) for whole, part in zip(assessment, chosen, strict=True))
        return inputs.index_copy(0, rows, canvases), Assessment(*merged)

    def admit(self, inputs: Tensor) -> Tensor:
        """Stored samples as float32 on this device; bytes become 0 to 1."""
        if inputs.ndim == 4 and inputs.shape[1] != 1:
            raise CharrecError(f"ink has one channel, not {inputs.shape[1]}; `predict` takes pictures in colour")
        inputs = upload(inputs.squeeze(1) if inputs.ndim == 4 else inputs, self.device)
        return inputs.float().div_(255) if inputs.dtype == torch.uint8 else inputs.float()

    def rank(self, scores: Tensor, inputs: Tensor, top: int = 1, fit: Tensor | None = None) -> tuple[Tensor, Tensor]:
        """The best classes `[N, top]` for `inputs` and their confidences `[N, top]`, lowered by `fit` `[N]`.

        The class is -1 where no more are possible, and so in every place for a blank or rejected input.
        """
        classes = highest(scores, min(top, scores.shape[1]))
        confidences = self.ceiling * (scores / self.temperature).softmax(1).gather(1, classes)
        if fit is not None:
            confidences = confidences * (_SHARPNESS * fit).sigmoid()[:, None]
        possible = scores.gather(1, classes) > -math.inf
        if self.columns is None:
            possible &= upload(inputs.flatten(1).amax(1, keepdim=True) > 0, scores.device)
        return classes.where(possible, -1), confidences.where(possible, 0.0)

    @_without_autograd
    def predict(
        self,
        images: ImageLike | Iterable[ImageLike],
        *,
        top: int = 5,
        min_confidence: float = 0.0,
        ink: Polarity = "auto",
    ) -> list[Prediction]:
        """Read paths, PIL images, arrays or tensors: a result for each, in order, with its `top` candidates.

        `ink` may say that it is `dark` or `light`; otherwise the recogniser chooses, for each image.
        An unreadable image gives a result with `error` set, so that it does not lose the others'.
        A recogniser trained on a table of features takes rows `[N, columns]` instead.
        """
        if top < 1 or not 0 <= min_confidence <= 1:
            raise CharrecError(f"top must be 1 or more and min_confidence 0 to 1, not {top} and {min_confidence}")
        check_polarity(ink)
        results = []
        for first, originals, errors in self._chunks(images, ink):
            inputs, assessment = self.choose(first, originals)
            classes, confidences = self.rank(assessment.scores, inputs, top, assessment.fit)
            outcomes = zip(classes.tolist(), confidences.tolist(), assessment.fit.tolist(), errors, strict=True)
            for row, (numbers, shares, fit, error) in enumerate(outcomes):
                candidates = [Candidate(self.labels[n], p) for n, p in zip(numbers, shares, strict=True) if n >= 0]
                text = candidates[0].text if candidates and shares[0] >= min_confidence else None
                is_line = fit < 0 and candidates and _is_line(inputs[row], originals[row])
                hint = _LINE_HINT if is_line else None
                results.append(Prediction(text, shares[0], candidates, error, hint))
        return results

    @_without_autograd
    def read(
        self,
        images: ImageLike | Iterable[ImageLike],
        *,
        line: bool = False,
        characters: Collection[str] | None = None,
        ink: Polarity = "auto",
    ) -> list[Page]:
        """Read the printed text of pages: a result for each, in order. A TIFF or a PDF may have several.

        `line` says that each picture is one line, and `characters` are the only ones to look for: a collection, or a
        string as for `data.characters`.
        An unreadable page gives a result with `error` set, so that it does not lose the others'.
        """
        from charrec.reading.reader import Reader  # `predict` does not wait for its imports

        each_page = (page for image in as_images(images) for page in file_pages(named(image)))
        return list(Reader(self, line, characters, ink).read(each_page))

    def evaluate(
        self, data: Any, labels: Any = None, *, min_confidence: float = 0.0, ink: Polarity = "auto", size: int = 32
    ) -> "Evaluation":
        """Score pictures or rows with their `labels`, or any source of data. A font is drawn at `size` pixels."""
        from charrec.data.arrays import labelled
        from charrec.data.sources import ReadOptions
        from charrec.evaluation import evaluate

        options = ReadOptions(self.labels, [size], part="test", ink=ink, headings=self.notes.get("headings"))
        return evaluate(self, labelled(data, labels, options), min_confidence)

    def add(
        self,
        data: Any = None,
        labels: Any = None,
        *,
        characters: Collection[str] | None = None,
        ink: Polarity = "auto",
    ) -> list[str]:
        """Learn more samples in place, without retraining, and return the labels that are new.

        `characters` are those to draw from fonts, by default the packaged ones, or to keep of other data.
        """
        from charrec.teaching.adding import samples_to_add, teach

        return teach(self, samples_to_add(self, data, labels, characters, ink=ink))

    def strangeness(self, best: Tensor) -> Tensor:
        """How far the best scores `[N]` fall short of a usual character's, in about their standard deviations."""
        if not self.fit.judges:
            return (-best / (_SCORE_SPREAD * self.temperature)).clamp(max=1e4)
        mean, deviation = self.fit.judges[0].get_buffer("score_scale")
        return ((mean - best) / deviation).clamp(max=1e4)

    @staticmethod
    def chance_of_character(fit: np.ndarray) -> np.ndarray:
        """What a `fit` adds to the confidence, from 0 to 1."""
        return torch.from_numpy(_SHARPNESS * fit).sigmoid().numpy()

    def _merits(self, canvases: Tensor) -> Tensor:
        """How well each of `canvases` `[N, 64, 64]` would do as a picture's reading, in log odds `[N]`."""
        _, _, scores, fit = self.assess(canvases)
        logits, blank = scores / self.temperature, upload(canvases.flatten(1).amax(1) == 0, self.device)
        if self.fit.judges:
            lead = (logits.amax(1) - logits.logsumexp(1)).nan_to_num(_REFUSED)
            return (fit.clamp(max=_BEST_FIT) + _LEAD_WORTH * lead).where(~blank, _BLANK_FIT)
        return (_SCORE_WORTH * logits.amax(1)).clamp(min=-1e6).where(~blank, -2e6)  # finite, so that one is kept

    def _chunks(self, images: Any, ink: Polarity) -> Iterator[Pictures]:
        if self.columns is None:
            yield from read_pictures(as_images(images), self.chunk_size, ink)
            return
        refusal = f"this model was trained on a table: it reads rows of {self.columns} finite numbers, not images"
        images = chosen_columns(images, wanted := self.notes.get("headings"))
        if wanted and headings_of(images) not in (None, wanted):
            log.warning("the headings are not the model's (%s): columns are matched by position", abridge(wanted))
        try:
            rows = torch.atleast_2d(
                images if isinstance(images, Tensor) else torch.from_numpy(np.array(images, np.float32))
            ).float()
        except (TypeError, ValueError, RuntimeError) as error:
            raise CharrecError(refusal) from error
        if rows.shape[1:] != (self.columns,) or not rows.isfinite().all():
            raise CharrecError(refusal)
        for chunk in rows.split(self.chunk_size):
            yield Pictures(chunk, [], [None] * len(chunk))


def _is_settled(original: Original, fit: float) -> bool:
    """Whether a picture's first canvas fits so well that no other reading is worth its time."""
    return original.spotless and (fit >= _GOOD_FIT or (fit >= _FAIR_FIT and original.is_roomy))


def _is_line(canvas: Tensor, original: Original | None) -> bool:
    """Whether the reading that was chosen, or else the picture's plainest, is a row of marks."""
    plainest = Pictures(torch.zeros_like(canvas)[None], [original and original._replace(spotless=False)], [None])
    return looks_like_line(canvas.numpy()) or looks_like_line(plainest.guessed()[0].numpy())


def _without_placements(module: Recognizer, state: dict[str, Tensor], prefix: str, *_: Any) -> None:
    """Files of format 1 have none."""
    state.setdefault(f"{prefix}placements", module.placements[:0])
