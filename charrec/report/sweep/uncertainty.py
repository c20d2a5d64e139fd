"""How far a measured accuracy can be trusted."""

import math
import statistics
from collections.abc import Sequence

_LEVEL = 0.975  # the upper end of a two-sided 95% interval
_Z = statistics.NormalDist().inv_cdf(_LEVEL)


def wilson_interval(accuracy: float, samples: float) -> tuple[float, float]:
    """Where the accuracy on unlimited data of the same kind lies, with 95% confidence."""
    prior = _Z**2 / samples
    centre = (accuracy + prior / 2) / (1 + prior)
    reach = math.sqrt(prior * accuracy * (1 - accuracy) + prior**2 / 4) / (1 + prior)
    return max(0.0, centre - reach), min(1.0, centre + reach)


def is_clear_lead(ahead: Sequence[float], behind: Sequence[float]) -> bool:
    """Whether one mean exceeds the other by more than chance would make it, by Welch's test. Each needs two runs."""
    from scipy.special import stdtrit  # slow to import

    lead = statistics.mean(ahead) - statistics.mean(behind)
    variances = [statistics.variance(runs) / len(runs) for runs in (ahead, behind)]
    if not any(variances):
        return lead > 0

    spread = sum(variance**2 / (len(runs) - 1) for variance, runs in zip(variances, (ahead, behind), strict=True))
    freedom = sum(variances) ** 2 / spread
    return bool(lead > stdtrit(freedom, _LEVEL) * math.sqrt(sum(variances)))
