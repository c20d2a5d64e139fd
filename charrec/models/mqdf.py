"""This module implements the modified quadratic discriminant function (MQDF), the usual baseline for handwritten Hanzi.

It follows Kimura, Takashina, Tsuruoka and Miyake (1987). Each class is a Gaussian that keeps its k largest eigenvalues
λ, with their axes φ, and has one constant δ in place of all the others. With d = x − mean, a class's cost is

    g(x) = |d|² / δ − Σ (1 / δ − 1 / λ) (φ · d)² + Σ log(λ / δ)
"""

from typing import Annotated, Any, ClassVar

import torch
from torch import Tensor, nn

from charrec.core.component import Model, Signal
from charrec.core.settings import Amount, Between, Count
from charrec.core.stage import Stage, TrainingSet
from charrec.errors import CharrecError
from charrec.nn.distances import dot_products, squared_distances
from charrec.nn.hardware import upload

_MAX_INPUTS = 8192  # one covariance of this size takes half a gigabyte to decompose
_AXES_PER_PRODUCT = 4096  # a chunk of samples is projected on so many axes at once, which bounds prediction's memory
_COVARIANCE_NUMBERS = 2**22  # the covariances that are held at once have at most so many, which bounds training's
_ROWS_PER_PRODUCT = 2**14  # samples that are added to those covariances at once
_MIN_VARIANCE_SHARE = 1e-3  # of the variance between classes: δ when nothing varies within a class


class MQDF(Model):
    """An `MQDF` model scores a sample by its log-likelihood under each class's Gaussian, up to a constant.

    conf/model/mqdf.yaml explains the settings.
    """

    name: ClassVar[str] = "mqdf"

    axes: Count = 40
    minor_variance: Annotated[float, Between(1e-6)] = 1.0
    prior_samples: Amount = 100.0

    def build(self, signal: Signal, classes: int) -> None:
        if signal.size > _MAX_INPUTS:
            raise CharrecError(f"mqdf takes at most {_MAX_INPUTS:,} numbers, but is given {signal}; add whitening")

        # The class means and the axes are of features that have been standardised, so that δ is 1.
        self.center = nn.Buffer(torch.zeros(signal.size))
        self.scale = nn.Buffer(torch.ones(()))
        self.means = nn.Buffer(torch.zeros(classes, signal.size))
        self.weighted_axes = nn.Buffer(torch.zeros(classes, min(self.axes, signal.size), signal.size))  # φ √(1 − 1 / λ)
        self.projected_means = nn.Buffer(torch.zeros(self.weighted_axes.shape[:2]))  # each mean on its own axes
        self.log_determinants = nn.Buffer(torch.zeros(classes))

    def standardize(self, features: Tensor) -> Tensor:
        """Return `features` `[N, ...]` as rows `[N, D]` about the centre of the classes, in units of √δ."""
        return (features.flatten(1) - self.center) / self.scale

    def forward(self, features: Tensor) -> Tensor:
        """Return scores `[N, classes]`, each −g(x) / 2."""
        samples = self.standardize(features)
        group_size = max(1, _AXES_PER_PRODUCT // self.weighted_axes.shape[1])

        explained = []
        for axes, means in zip(
            self.weighted_axes.split(group_size), self.projected_means.split(group_size), strict=True
        ):
            projections = dot_products(samples, axes.flatten(0, 1), -means.flatten())
            explained.append(projections.unflatten(1, means.shape).square().sum(2))

        costs = squared_distances(samples, self.means) - torch.cat(explained, 1) + self.log_determinants
        return -costs / 2

    def stages(self) -> list[Stage]:
        return [_CovarianceStage(self)]

    def summary(self, labels: list[str]) -> dict[str, Any]:
        return {"axes_per_class": self.weighted_axes.shape[1]}


class _CovarianceStage(Stage):
    """Estimate and decompose the covariances, a batch of classes at a time, from the largest class to the smallest."""

    name = "covariances"
    batch_size: int

    def __init__(self, model: MQDF) -> None:
        self.model = model

    def start(self, data: TrainingSet) -> TrainingSet:
        self.data = data
        self.pooled_covariance = self._fit_means_and_scale(data)  # [D, D]
        self.batch_size = max(1, _COVARIANCE_NUMBERS // self.pooled_covariance.numel())

        # These say, on the host, where each class's samples are.
        self.rows_by_class = data.targets.argsort(stable=True)
        self.class_sizes = data.targets.bincount(minlength=data.classes)
        self.class_starts = self.class_sizes.cumsum(0) - self.class_sizes

        self.class_order = self.class_sizes.argsort(descending=True, stable=True)
        self.class_batches = iter(self.class_order.split(self.batch_size))
        return data

    def order(self, count: int) -> Tensor:
        """Return one sample of each class, so that a batch stands for a batch of classes."""
        return self.rows_by_class[self.class_starts[self.class_order]]

    def step(self, features: Tensor, targets: Tensor) -> None:
        model = self.model
        covariances = self._covariances(next(self.class_batches), model.means[targets])

        # Not every device has a symmetric eigensolver.
        covariances = covariances.cpu().double()
        if not covariances.isfinite().all():
            raise CharrecError("the features are too large for their variances to fit in float32; scale them down")
        variances, axes = (each.float() for each in torch.linalg.eigh(covariances))

        count = model.weighted_axes.shape[1]
        variances = variances[:, -count:].clamp(min=1)  # an axis that varies less than δ is one of the minor ones
        weighted_axes = upload(axes[:, :, -count:].mT * (1 - 1 / variances).sqrt()[:, :, None], model.means)

        model.weighted_axes[targets] = weighted_axes
        model.projected_means[targets] = (weighted_axes * model.means[targets, None]).sum(2)
        model.log_determinants[targets] = upload(variances.log().sum(1), model.means)

    def _fit_means_and_scale(self, data: TrainingSet) -> Tensor:
        """Set the model's centre, scale and means, and return the pooled covariance `[D, D]` in its units."""
        model = self.model
        means = data.class_means.table.flatten(1)

        scatter = means.new_zeros(means.shape[1], means.shape[1])
        for features, targets in data.batches():
            residuals = features.flatten(1) - means[targets]
            scatter.addmm_(residuals.T, residuals)
        pooled = scatter / max(1, len(data) - data.classes)

        min_variance = _MIN_VARIANCE_SHARE * means.var(0, correction=0).mean()
        typical_variance = pooled.diagonal().mean().maximum(min_variance).clamp(min=1e-12)
        model.center.copy_(means.mean(0))
        model.scale.copy_((model.minor_variance * typical_variance).sqrt())
        model.means.copy_(model.standardize(means))
        return pooled / model.scale.square()

    def _covariances(self, classes: Tensor, means: Tensor) -> Tensor:
        """Return the covariances `[K, D, D]` of `classes` `[K]`, largest first, about their `means` `[K, D]`.

        Each is blended with the pooled one, which is all that a class of one sample has.
        """
        sizes = self.class_sizes[classes]
        scatters = means.new_zeros(len(classes), *self.pooled_covariance.shape)

        for places in torch.arange(int(sizes[0])).split(max(1, _ROWS_PER_PRODUCT // len(classes))):
            active = int((sizes > places[0]).sum())  # the smaller classes have no samples left

            # A class that runs out repeats its last sample, which the mask then takes out.
            last_places = sizes[:active, None] - 1
            rows = self.rows_by_class[self.class_starts[classes[:active], None] + places.minimum(last_places)]
            mask = upload((places <= last_places)[:, :, None], means)

            samples = torch.cat([self.model.standardize(each) for each, _ in self.data.batches(rows.flatten())])
            residuals = (samples.unflatten(0, rows.shape) - means[:active, None]) * mask
            scatters[:active] += residuals.mT @ residuals

        prior = upload(torch.where(sizes > 1, self.model.prior_samples, 1.0), means)[:, None, None]
        degrees_of_freedom = upload(sizes - 1, means)[:, None, None]
        return (scatters + prior * self.pooled_covariance) / (degrees_of_freedom + prior)
