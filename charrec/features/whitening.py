"""This module learns a linear map under which Euclidean distance suits classification."""

import math
from typing import Annotated, ClassVar

import torch
from torch import Tensor, nn

from charrec.core.component import Signal, Step
from charrec.core.settings import Between, Count
from charrec.core.stage import Stage, TrainingSet
from charrec.errors import CharrecError
from charrec.nn.distributed import sum_over_ranks
from charrec.nn.search import nearest_units

_MAX_INPUTS = 8192
_MAX_CLASS_PAIRS = 50_000
_ADAPTATION_RIDGE = 4.0  # in samples: so many must agree to move a feature halfway


class Whitening(Step):
    """Project features `[N, ...]` to `[N, dimensions]`, so that the variance within a class is about 1 on every axis.

    The directions that vary most after whitening are kept, since they tell the classes apart.
    """

    name: ClassVar[str] = "whitening"
    reads_pictures: ClassVar[bool] = False

    dimensions: Count = 192  # at most
    # This share of their mean is added to the within-class variances, as room for variation that training lacked.
    shrinkage: Annotated[float, Between(1e-6)] = 0.1
    # Keep the directions that separate each class from this many nearest classes; 0 means from all of them. In a large
    # set the errors are between look-alikes, whose small differences hardly show in the overall variance.
    rivals: Annotated[int, Between(0, 256)] = 0
    # Spread the variance evenly over the outputs, so that one codebook serves them all. Distances are unchanged.
    rotate: bool = False

    def build(self, signal: Signal) -> Signal:
        if signal.size > _MAX_INPUTS:
            raise CharrecError(f"whitening takes at most {_MAX_INPUTS:,} numbers, but is given {signal}")

        self.standardize = signal.mixed_units
        outputs = min(self.dimensions, signal.size)
        self.mean = nn.Buffer(torch.zeros(signal.size))
        self.projection = nn.Buffer(torch.zeros(signal.size, outputs))
        return Signal((outputs,))

    def forward(self, features: Tensor) -> Tensor:
        return (features.flatten(1) - self.mean) @ self.projection

    def stages(self) -> list[Stage]:
        return [_WhiteningStage(self)]

    def adapt(self, features: Tensor, targets: Tensor) -> None:
        """Change the map so that `features` `[N, ...]`, and others like them, come out nearer to `targets` `[N, D]`."""
        rows = features.flatten(1)
        residuals = self(features) - targets
        center = rows.mean(0)
        shift = residuals.sum(0) / (len(rows) + _ADAPTATION_RIDGE)

        # The projection is corrected by a ridge regression of the residuals on the features. That runs on the host,
        # since not every device has a solver.
        rows = (rows - center).cpu().double()
        residuals = (residuals - shift).cpu().double()
        ridge = _ADAPTATION_RIDGE * rows.square().sum(1).mean().clamp(min=1e-12) * torch.eye(rows.shape[1])
        projection = self.projection.cpu() - torch.linalg.solve(rows.T @ rows + ridge, rows.T @ residuals)

        # The mean moves so that the features' centre comes out where it did, less the shift.
        center_target = (self(center[None])[0] - shift).cpu().double()
        offset = (center - self.mean).cpu().double() @ projection - center_target
        self.mean.add_((offset @ torch.linalg.pinv(projection)).to(self.mean))
        self.projection.copy_(projection)


class _WhiteningStage(Stage):
    """Sum the scatter about the class means in one pass, and derive the projection from it."""

    name = "whitening"
    parallel = "samples"

    def __init__(self, whitening: Whitening) -> None:
        self.whitening = whitening

    def start(self, data: TrainingSet) -> TrainingSet:
        self.means = data.class_means.table.flatten(1)
        self.count = len(data)
        self.scatter = self.means.new_zeros(self.means.shape[1], self.means.shape[1])
        return data

    def step(self, features: Tensor, targets: Tensor) -> None:
        residuals = features.flatten(1) - self.means[targets]
        self.scatter.addmm_(residuals.T, residuals)

    def end_epoch(self, epoch: int) -> dict[str, Tensor]:
        whitening = self.whitening
        mean = self.means.mean(0)
        within = sum_over_ranks(self.scatter) / self.count

        projection = self._fit_projection(within, self.means - mean)
        if whitening.rivals and len(self.means) > 1:
            projection = self._fit_projection(within, self._nearest_class_differences(projection.to(mean)))
        if whitening.rotate:
            outputs = projection.shape[1]
            projection = projection @ torch.linalg.qr(torch.randn(outputs, outputs).double()).Q

        whitening.mean.copy_(mean)
        whitening.projection.copy_(projection)
        return {}

    def _fit_projection(self, within: Tensor, differences: Tensor) -> Tensor:
        """Return the axes `[D, outputs]` that whiten `within` `[D, D]` and best keep `differences` `[any, D]`."""
        between = differences.T @ differences / len(differences)

        scale = torch.ones_like(within[0])
        if self.whitening.standardize:  # or the column with the largest numbers would set the shrinkage for all
            variance = within.diagonal() + self.means.var(0, correction=0)
            scale = torch.where(variance > 1e-10 * self.means.square().mean(0), variance.rsqrt(), 0)

        # This runs on the host, once in a run: not every device has float64 or a symmetric eigensolver.
        scatters = (torch.stack([within, between]) * scale * scale[:, None]).cpu().double()
        axes = scale.cpu()[:, None] * discriminant_axes(scatters[0], scatters[1], self.whitening.shrinkage)
        return axes[:, : self.whitening.projection.shape[1]]

    def _nearest_class_differences(self, projection: Tensor) -> Tensor:
        """Return the differences `[pairs, D]` between classes' means and the nearest other means under `projection`.

        If there would be too many pairs, only evenly spaced classes are taken.
        """
        means = self.means
        stride = math.ceil(len(means) * self.whitening.rivals / _MAX_CLASS_PAIRS)
        count = min(self.whitening.rivals + 1, len(means))

        projected_means = means @ projection
        neighbors = nearest_units(projected_means[::stride], projected_means, count)[:, 1:]  # the first is itself
        return (means[::stride, None] - means[neighbors]).flatten(0, 1)


def discriminant_axes(within: Tensor, between: Tensor, shrinkage: float) -> Tensor:
    """Return columns `[D, D]` that whiten the shrunk `within` scatter `[D, D]`, in falling order of total variance.

    Ordering by total rather than `between` scatter leaves useful axes when there are fewer classes than axes.
    """
    variances, axes = torch.linalg.eigh(within)
    # With one sample for each class nothing varies within one, and the lower bound then makes this plain PCA.
    typical_variance = variances.mean().maximum(1e-3 * between.diagonal().mean()).clamp(min=1e-12)
    whitening = axes / (variances.clamp(min=0) + shrinkage * typical_variance).sqrt()
    return whitening @ torch.linalg.eigh(whitening.T @ (within + between) @ whitening).eigenvectors.flip(1)
