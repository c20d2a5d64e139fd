"""This module times ART1 on noisy copies of 1,000 prototypes."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import torch

from benchmarks.speed.harness import Case, Contender, Setup, Trial
from benchmarks.speed.peak import peak_contender
from charrec.nn import ART1

VIGILANCE = 0.7
_MEAN_CATEGORIES = {"fit": 925, "predict": 1068}  # that a pattern is compared with


def make_patterns() -> tuple[np.ndarray, np.ndarray]:
    """Return complement-coded bits `[10000, 400]`, and the prototype `[10000]` that each pattern came from."""
    random = np.random.default_rng(0)
    prototypes = random.integers(1000, size=10_000)
    bits = (random.random((1000, 200)) < 0.3)[prototypes] ^ (random.random((10_000, 200)) < 0.02)
    return np.hstack([bits, ~bits]).astype(np.int16), prototypes


def charrec_fit(data: np.ndarray, setup: Setup) -> Any:
    """Return charrec's ART1 after one pass over `data`."""
    return ART1(400, VIGILANCE).to(setup.device).fit(data, epochs=1)


def artlib_fit(data: np.ndarray, setup: Setup) -> Any:
    """Return artlib's C++ ART1 after fitting it to `data`."""
    from artlib.optimized.backends.cpp.ART1 import ART1 as Peer

    # artlib divides the overlap by all 400 bits, not by the 200 that are set, so half the vigilance is the same test.
    return Peer(rho=VIGILANCE / 2, L=2.0).fit(data)


def art_trial(fit: Callable[[np.ndarray, Setup], Any], predicting: bool, setup: Setup) -> Trial:
    """Return a trial that times `fit`, or the prediction of the model that it returns."""
    data, prototypes = make_patterns()

    def quality(categories: Any) -> str:
        assignments = torch.as_tensor(categories).cpu().numpy()
        majority_count = sum(np.bincount(prototypes[assignments == each]).max() for each in np.unique(assignments))
        return f"{len(np.unique(assignments)):,} categories, purity {majority_count / len(assignments):.2%}"

    if predicting:
        model = fit(data, setup)
        return Trial(lambda: model.predict(data), quality, lambda: model.predict(data[:500]))
    return Trial(lambda: fit(data, setup), lambda model: quality(model.predict(data)), lambda: fit(data[:500], setup))


CASES = [
    Case(
        f"art_{verb}",
        f"ART1 {verb}, 10,000 synthetic patterns of 400 bits",
        [
            Contender("charrec", partial(art_trial, charrec_fit, verb == "predict")),
            Contender("C++ ART1", partial(art_trial, artlib_fit, verb == "predict"), "artlib"),
            peak_contender(10_000 * 400 * _MEAN_CATEGORIES[verb]),
        ],
    )
    for verb in ("fit", "predict")
]
