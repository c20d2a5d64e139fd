"""This module offers scikit-learn estimators, for pipelines, searches and cross-validation. It needs that extra."""

from collections.abc import Mapping, Sequence
from itertools import count
from typing import Any, Self

import numpy as np
import torch
from numpy.typing import ArrayLike, NDArray

import charrec
from charrec.core.devices import resolve_device
from charrec.data.text.decoding import compose_unicode
from charrec.nn import ART1, SOM, complement_code
from charrec.nn.hardware import rows_per_chunk

try:
    from sklearn.base import (
        BaseEstimator,
        ClassifierMixin,
        ClassNamePrefixFeaturesOutMixin,
        ClusterMixin,
        TransformerMixin,
    )
    from sklearn.utils import check_random_state
    from sklearn.utils.multiclass import check_classification_targets
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError("charrec.sklearn needs scikit-learn 1.6 or later: pip install scikit-learn") from error

__all__ = ["ART1Clusterer", "CharrecClassifier", "SOMTransformer"]

_MAX_SEED = 2**31 - 1
# Of the largest squared distance: more than float64 loses. A product's rounding depends on the batch's size, and must
# not decide between equal units.
_TIE_TOLERANCE = 1e-13


class CharrecClassifier(ClassifierMixin, BaseEstimator):
    """This classifier trains any experiment by `charrec.fit`, with these `overrides`, and keeps it in `recognizer_`.

    X is rows of features `[N, D]`, or pictures `[N, H, W]` with or without channels. With `image_shape`, each row
    is a flattened picture of that shape. With no `device`, it takes the experiment's, which is usually `auto`.
    A device or a seed among the `overrides` wins over `device` and `random_state`.
    """

    def __init__(
        self,
        experiment: str = "nearest",
        overrides: Sequence[str] | Mapping[str, Any] = (),
        image_shape: tuple[int, ...] | None = None,
        random_state: Any = 0,
        device: str | None = None,
    ) -> None:
        self.experiment, self.overrides = experiment, overrides
        self.image_shape, self.random_state, self.device = image_shape, random_state, device

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        samples, labels = validate_data(self, X, y, allow_nd=True)
        check_classification_targets(labels)
        self.classes_, numbers = np.unique(labels, return_inverse=True)
        self._texts = _distinct_texts(self.classes_.tolist())
        self.recognizer_ = charrec.fit(
            self._as_inputs(samples),
            [self._texts[number] for number in numbers],
            experiment=self.experiment,
            overrides=self._all_overrides(),
        )
        if self.recognizer_.columns and hasattr(self, "feature_names_in_"):
            self.recognizer_.notes["headings"] = self.feature_names_in_.tolist()
        return self

    def predict_proba(self, X: ArrayLike) -> NDArray[np.float64]:
        """Return probabilities `[N, classes]` that sum to 1. A blank or rejected sample is equally likely to be any."""
        check_is_fitted(self)
        samples = self._as_inputs(validate_data(self, X, allow_nd=True, reset=False))
        columns = {text: column for column, text in enumerate(self._texts)}
        probabilities = np.zeros((len(samples), len(columns)))
        for row, result in zip(probabilities, self.recognizer_.predict(samples, top=len(columns)), strict=True):
            if result.error:
                raise charrec.CharrecError(result.error)
            row[[columns[each.text] for each in result.candidates]] = [each.confidence for each in result.candidates]
        probabilities += np.finfo(probabilities.dtype).tiny
        return probabilities / probabilities.sum(1, keepdims=True)

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        best = self.predict_proba(X).argmax(1)
        return self.classes_[best]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        return tags

    def _all_overrides(self) -> Any:
        """Return the seed, the device and then `overrides`, as a dict if those are one and otherwise as a list."""
        own: dict[str, Any] = {"seed": _seed(self.random_state)}
        if self.device is not None:
            own["device"] = str(self.device)

        if isinstance(self.overrides, Mapping):
            return {**own, **self.overrides}
        given = [self.overrides] if isinstance(self.overrides, str) else self.overrides or ()
        return [*(f"{key}={value}" for key, value in own.items()), *given]

    def _as_inputs(self, samples: NDArray[Any]) -> Any:
        samples = samples if self.image_shape is None else samples.reshape(len(samples), *self.image_shape)
        return samples if samples.ndim == 2 else list(samples)


class SOMTransformer(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """This trains a `charrec.nn.SOM` in batches, in `som_`. Like `KMeans`, it transforms to its units' distances."""

    def __init__(
        self,
        rows: int = 10,
        columns: int = 10,
        *,
        epochs: int = 10,
        radius: float | tuple[float, float] | None = None,
        topology: Any = "rectangular",
        toroidal: bool = False,
        neighborhood: Any = "gaussian",
        start: Any = "pca",
        distance: Any = "euclidean",
        missing: bool = False,
        device: str = "cpu",
        random_state: Any = 0,
    ) -> None:
        self.rows, self.columns, self.epochs, self.radius = rows, columns, epochs, radius
        self.topology, self.toroidal, self.neighborhood, self.start = topology, toroidal, neighborhood, start
        self.distance, self.missing, self.device, self.random_state = distance, missing, device, random_state

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        samples = self._validate(X, reset=True)
        options = {key: getattr(self, key) for key in ("topology", "toroidal", "neighborhood", "start", "distance")}
        som = SOM(
            self.rows, self.columns, samples.shape[1], missing=self.missing, seed=_seed(self.random_state), **options
        )

        # Units may differ by less than float32's rounding, and a sample's winner must not depend on its batch.
        self.som_ = som.to(resolve_device(self.device)).fit(samples, self.epochs, self.radius).cpu().double()
        self.cluster_centers_, self.labels_ = self.som_.weights.numpy(force=True), self.predict(X)
        self._n_features_out = self.rows * self.columns
        return self

    def predict(self, X: ArrayLike) -> NDArray[np.int64]:
        """Return each sample's best-matching unit. Of units that only rounding tells apart, it is the first."""
        samples = self._validate(X)
        size = rows_per_chunk(len(self.som_.weights), self.som_.weights.device)

        winners = []
        for start in range(0, len(samples), size):
            squares = self.som_.distances(samples[start : start + size]).numpy(force=True) ** 2
            limits = squares.min(1, keepdims=True) + _TIE_TOLERANCE * squares.max(1, keepdims=True)
            winners.append((squares <= limits).argmax(1))
        return np.concatenate(winners)

    def transform(self, X: ArrayLike) -> NDArray[np.float64]:
        samples = self._validate(X)
        return self.som_.distances(samples).numpy(force=True)

    def score(self, X: ArrayLike, y: object = None) -> float:
        """Return minus the quantisation error."""
        samples = self._validate(X)
        return -self.som_.quantization_error(samples)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.missing
        return tags

    def _validate(self, X: ArrayLike, reset: bool = False) -> NDArray[np.float32]:
        if not reset:
            check_is_fitted(self)
        finite = "allow-nan" if self.missing else True
        return validate_data(self, X, dtype=np.float32, ensure_all_finite=finite, reset=reset)


class ART1Clusterer(ClusterMixin, BaseEstimator):
    """This clusters with a `charrec.nn.ART1`, in `art_`. A sample that fits no category is predicted as -1.

    A feature that is not binary in the training data becomes `levels` bits, by thresholds evenly spaced over its range.
    """

    def __init__(
        self,
        vigilance: float = 0.6,
        *,
        alpha: float = 1.0,
        levels: int = 16,
        complement: bool = True,
        epochs: int = 100,
    ) -> None:
        self.vigilance, self.alpha, self.epochs = vigilance, alpha, epochs
        self.levels, self.complement = levels, complement

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        samples = validate_data(self, X, dtype=np.float64)
        spacing = (np.arange(self.levels) + 0.5) / self.levels
        self.thresholds_ = [
            np.array([0.5]) if np.isin(column, (0, 1)).all() else column.min() + np.ptp(column) * spacing
            for column in samples.T
        ]
        patterns = self._binarize(samples)
        self.art_ = ART1(patterns.shape[1], self.vigilance, alpha=self.alpha).fit(patterns, epochs=self.epochs)

        # Learning may leave a category without samples, and scikit-learn numbers clusters without gaps.
        won = self.art_.predict(patterns).unique()
        won = won[won >= 0]
        self.art_.templates = self.art_.templates[won]
        self.art_.labels = self.art_.labels[won]

        self.labels_ = self.art_.predict(patterns).numpy()
        return self

    def predict(self, X: ArrayLike) -> NDArray[np.int64]:
        check_is_fitted(self)
        return self.art_.predict(self._binarize(validate_data(self, X, dtype=np.float64, reset=False))).numpy()

    def _binarize(self, samples: NDArray[np.float64]) -> torch.Tensor:
        bits = np.hstack([column[:, None] > each for column, each in zip(samples.T, self.thresholds_, strict=True)])
        return complement_code(bits) if self.complement else torch.from_numpy(bits)


def _distinct_texts(classes: Sequence[object]) -> list[str]:
    """Return a distinct label for each class.

    It is the class's own text where possible, since the rejection head must not take a known character for a negative.
    Classes that charrec would read as one label are still two to scikit-learn, so the later one gets a number.
    """
    own = [compose_unicode(str(label)) or "(empty)" for label in classes]
    reserved = set(own)

    texts: dict[str, None] = {}
    for text in own:
        numbered = (f"{text} ({number})" for number in count(2))
        spare = (each for each in numbered if each not in reserved and each not in texts)
        texts[next(spare) if text in texts else text] = None
    return list(texts)


def _seed(random_state: Any) -> int:
    return int(random_state if isinstance(random_state, int) else check_random_state(random_state).randint(_MAX_SEED))
