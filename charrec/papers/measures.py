"""This module holds the measures that conf/claims.yaml names. Each returns a value for each seed of a study.

Where a measure takes further `settings`, it looks only at the jobs whose models have them.
"""

from statistics import mean
from typing import Any

import torch

from charrec.papers.bws import code_distances
from charrec.papers.ga_bp import ARMS, steps_to_target
from charrec.papers.jobs import StudyResult
from charrec.papers.kohonen import map_positions


def rate(study: StudyResult, name: str = "accuracy", noise: float = 0, **settings: Any) -> list[float]:
    """Return the accuracy or another rate, in percent, at a level of `noise`."""
    return [job.rate(name, noise) for job in study.where(**settings)]


def statistic(study: StudyResult, name: str, **settings: Any) -> list[float]:
    """Return one of the trained model's own statistics."""
    return [job.metrics["method"][name] for job in study.where(**settings)]


def epochs(study: StudyResult, stage: str, **settings: Any) -> list[float]:
    """Return the number of epochs that `stage` took."""
    return [len(job.history(stage)) for job in study.where(**settings)]


def gain(study: StudyResult, key: str, value: Any, baseline: Any, noise: float = 0) -> list[float]:
    """Return the points of accuracy that the setting `key` gains at `value`, over its `baseline`."""
    accuracies, baselines = (rate(study, "accuracy", noise, **{key: each}) for each in (value, baseline))
    return [accuracy - base for accuracy, base in zip(accuracies, baselines, strict=True)]


def gap_to_best(study: StudyResult, key: str, value: Any) -> list[float]:
    """Return the `gain` of the setting `key` at `value`, over the value whose mean accuracy is highest."""
    means = {each: mean(job.rate() for job in jobs) for each, jobs in study.by_setting(key).items()}
    return gain(study, key, value, max(means, key=means.__getitem__))


def growth(study: StudyResult, name: str, key: str, value: Any, baseline: Any) -> list[float]:
    """Return how many times as large a statistic is with the setting `key` at `value`, as at its `baseline`."""
    counts, baselines = (statistic(study, name, **{key: each}) for each in (value, baseline))
    return [count / base for count, base in zip(counts, baselines, strict=True)]


def error_share(study: StudyResult, labels: list[str]) -> list[float]:
    """Return the percentage of the errors that are made on samples of `labels`."""
    shares = []
    for job in study.jobs:
        errors = job.run.evaluation.confusions()
        total = sum(count for _, _, count in errors)
        shares.append(100 * sum(count for label, _, count in errors if label in labels) / max(total, 1))
    return shares


def distant_codes(study: StudyResult, distance: float) -> list[float]:
    """Return the percentage of the pairs of BWS's standard codes that are more than `distance` apart."""
    shares = []
    for job in study.jobs:
        distances = code_distances(job)
        pairs = len(distances) * (len(distances) - 1)
        shares.append(100 * int((distances > distance).sum()) / pairs)
    return shares


def like_neighbors(study: StudyResult) -> list[float]:
    """Return the percentage of the training samples whose nearest other one on the Kohonen map has the same label."""
    shares = []
    for job in study.jobs:
        train = job.run.train
        positions = map_positions(job.recognizer, train.inputs).float()
        neighbors = torch.cdist(positions, positions).fill_diagonal_(torch.inf).argmin(1)

        targets = train.targets(job.recognizer.labels)
        shares.append(100 * float((targets[neighbors] == targets).float().mean()))
    return shares


def saving_in_steps(study: StudyResult) -> list[float]:
    """Return how many times as many steps back-propagation takes to the target error without the GA as after it."""
    plain, evolved = ([steps_to_target(job) for job in study.where(generations=each)] for each in ARMS.values())
    return [without / after for without, after in zip(plain, evolved, strict=True)]
