"""This module defines `Recognizer`, which is the public interface of a trained model.

Each method hands its work to another module. All but `predict` import theirs when they are called, so that `predict`
does not wait for those imports.
"""

import re
from collections.abc import Callable, Iterable
from functools import wraps
from os import PathLike
from typing import TYPE_CHECKING, Annotated, Any, ParamSpec, TypeVar, cast

import torch

from charrec.core.settings import Between, Share, check_argument
from charrec.imaging.canvas import Polarity, check_polarity
from charrec.imaging.io.files import pages as file_pages
from charrec.imaging.io.images import ImageLike, as_images, wrap_bytes
from charrec.inference.classifier import Classifier
from charrec.inference.prediction import Prediction, predict
from charrec.inference.restriction import make_restriction
from charrec.ocr.results import Page

if TYPE_CHECKING:
    from charrec.inference.evaluation import Evaluation

P = ParamSpec("P")
T = TypeVar("T")


def _without_autograd(method: Callable[P, T]) -> Callable[P, T]:
    """Run a method without gradients. On the host it uses inference mode, where small operations cost a fifth less."""

    @wraps(method)
    def run(*args: P.args, **kwargs: P.kwargs) -> T:
        with torch.inference_mode() if cast(Recognizer, args[0]).device.type == "cpu" else torch.no_grad():
            return method(*args, **kwargs)

    return run


class Recognizer(Classifier):
    """A recogniser is a trained model, to `predict`, `read`, `evaluate` and `add` with.

    It is an `nn.Module`: called on ink canvases `[N, 64, 64]`, or on a table's rows, it gives scores `[N, classes]`.
    """

    @_without_autograd
    def predict(
        self,
        images: ImageLike | Iterable[ImageLike],
        *,
        top: int = 5,
        min_confidence: float = 0.0,
        ink: Polarity = "auto",
        characters: Iterable[str] | None = None,
    ) -> list[Prediction]:
        """Classify paths, PIL images, arrays or tensors, and return a result for each, with its `top` candidates.

        `ink` may say that it is `dark` or `light`; otherwise the recogniser chooses, for each image.
        `characters` are the only labels to answer with: a collection, or a string as for `data.characters`.
        An unreadable image gives a result with `error` set, so that it does not lose the others'.
        A recogniser trained on a table of features takes rows `[N, columns]` instead.
        """
        return predict(self, images, top, min_confidence, ink, make_restriction(self, characters))

    @_without_autograd
    def read(
        self,
        images: ImageLike | Iterable[ImageLike],
        *,
        line: bool = False,
        characters: Iterable[str] | None = None,
        ink: Polarity = "auto",
        lexicon: str | PathLike[str] | Iterable[str] | None = "auto",
        pattern: str | re.Pattern[str] | None = None,
        tables: bool = False,
        keep_spacing: bool = False,
    ) -> list[Page]:
        """Read the printed text of pictures, and return a result for each page. A TIFF or a PDF may have several.

        `line` says that each picture is one line, and `characters` are the only ones to look for: a collection, or a
        string as for `data.characters`. The `lexicon` rescores unclear characters: it is "auto", None, languages such
        as "de,en", a file of words, or the words themselves. So does a `pattern`, which is a regular expression for
        the whole of a single line, or for any words of a page. A result's `matches` are the texts that fit it.
        With `tables`, a result has its `tables` and `rows`, and with `keep_spacing` its `spaced_text`.
        An unreadable page gives a result with `error` set, so that it does not lose the others'.
        """
        from charrec.ocr.layout.structure import Structure
        from charrec.ocr.patterns.pattern import make_pattern
        from charrec.ocr.pipeline import Reader
        from charrec.ocr.recognition.wordlists import make_lexicon

        each_page = (page for image in as_images(images) for page in file_pages(wrap_bytes(image)))
        language_models = make_lexicon(lexicon, self.labels), make_pattern(pattern, self.labels)
        reader = Reader(self, line, characters, ink, *language_models, Structure(tables, keep_spacing))
        return list(reader.read(each_page))

    def evaluate(
        self,
        data: Any,
        labels: Any = None,
        *,
        min_confidence: float = 0.0,
        ink: Polarity = "auto",
        size: int = 32,
        noise: float = 0.0,
        rotation: float = 0.0,
        blur: float = 0.0,
        seed: int = 0,
        characters: Iterable[str] | None = None,
    ) -> "Evaluation":
        """Score pictures or rows with their `labels`, or any source of data. A font is drawn at `size` pixels.

        Corrected lines are scored as `read` reads them, and their result also has a `word_accuracy`.
        `characters` restrict the answers, as in `predict`, and are those to draw from a font.

        Pictures of single characters can be scored under a synthetic distortion. Each is turned anticlockwise by
        `rotation` degrees, and blurred by a Gaussian of `blur` pixels of its 64×64 canvas. Then each pixel of the
        normalised glyph is flipped with the probability `noise`, as `seed` decides.
        """
        from charrec.data.sources import ReadOptions
        from charrec.inference.robustness import Condition, evaluate_distorted
        from charrec.ocr.training.line_cutting import cut_lines
        from charrec.recognizer.scoring import evaluate_data

        check_argument("min_confidence", min_confidence, Share)
        check_argument("size", size, Annotated[float, Between(1)])
        check_polarity(ink)
        condition = Condition(noise, rotation, blur, seed)
        restriction = make_restriction(self, characters)

        headings = self.notes.get("headings")
        wanted = restriction.labels if restriction else self.labels
        options = ReadOptions(wanted, [size], part="test", ink=ink, headings=headings, cut_lines=cut_lines)
        plain = evaluate_data(
            self, data, labels, options, min_confidence, to_distort=condition.distorts, restriction=restriction
        )
        return evaluate_distorted(self, plain, condition, min_confidence, restriction)

    def add(
        self,
        data: Any = None,
        labels: Any = None,
        *,
        characters: Iterable[str] | None = None,
        ink: Polarity = "auto",
    ) -> list[str]:
        """Learn more samples in place, without retraining, and return the labels that are new.

        `characters` are those to draw from fonts, by default the packaged ones, or to keep of other data.
        Corrected lines also fine-tune the model's line recogniser.
        """
        from charrec.recognizer.adding import add_new_data, load_new_data

        return add_new_data(self, load_new_data(self, data, labels, characters, ink=ink)).new_labels
