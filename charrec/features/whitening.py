"""A linear map under which Euclidean distance suits classification."""

import math
from typing import Annotated, ClassVar

import torch
from torch import Tensor, nn

from charrec.core.component import Signal, Step
from charrec.core.settings import Between, Count
from charrec.core.stage import Stage, TrainingSet
from charrec.errors import CharrecError
from charrec.nn.collective import sum_over_ranks
from charrec.nn.search import nearest

_MAX_INPUTS = 8192
_MAX_PAIRS = 50_000
_ADAPTING_RIDGE = 4.0  # in samples: so many must agree to move a feature half the way


class Whitening(Step):
    """Features `[N, ...]` to `[N, dimensions]`, in which each class's own variation is about unit and round.

    The directions that vary most after whitening are kept: those that tell the classes apart.
    """

    name: ClassVar[str] = "whitening"
    reads_pictures: ClassVar[bool] = False

    dimensions: Count = 192  # at most
    # Added to each within-class variance, as a share of their mean: room for variation that training lacked.
    shrinkage: Annotated[float, Between(1e-6)] = 0.1
    # Keep the directions that part each class from this many nearest rivals; 0: from all the classes. In a large
    # set the errors are between near twins, whose small differences hardly show in the overall variance.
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
        return [_Scatter(self)]

    def adapt(self, features: Tensor, wanted: Tensor) -> None:
        """Change the map so that `features` `[N, ...]`, and all that are like them, come out nearer to `wanted`."""
        rows, misses = features.flatten(1), self(features) - wanted
        centre, shift = rows.mean(0), misses.sum(0) / (len(rows) + _ADAPTING_RIDGE)
        # Ridge regression of the misses on the features. On the host, since not every device has a solver.
        rows, misses = (rows - centre).cpu().double(), (misses - shift).cpu().double()
        ridge = _ADAPTING_RIDGE * rows.square().sum(1).mean().clamp(min=1e-12) * torch.eye(rows.shape[1])
        projection = self.projection.cpu() - torch.linalg.solve(rows.T @ rows + ridge, rows.T @ misses)
        target = (self(centre[None])[0] - shift).cpu().double()
        offset = (centre - self.mean).cpu().double() @ projection - target
        self.mean.add_((offset @ torch.linalg.pinv(projection)).to(self.mean))
        self.projection.copy_(projection)


class _Scatter(Stage):
    """One pass that sums the scatter about the class means."""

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
        whitening, mean = self.whitening, self.means.mean(0)
        within = sum_over_ranks(self.scatter) / self.count
        projection = self._axes(within, self.means - mean)
        if whitening.rivals and len(self.means) > 1:
            projection = self._axes(within, self._rival_differences(projection.to(mean)))
        if whitening.rotate:
            projection = projection @ torch.linalg.qr(torch.randn(2 * projection.shape[1:]).double()).Q
        whitening.mean.copy_(mean)
        whitening.projection.copy_(projection)
        return {}

    def _axes(self, within: Tensor, differences: Tensor) -> Tensor:
        between, scale = differences.T @ differences / len(differences), torch.ones_like(within[0])
        if self.whitening.standardize:  # or the column with the largest numbers would set everyone's shrinkage
            variance = within.diagonal() + self.means.var(0, correction=0)
            scale = torch.where(variance > 1e-10 * self.means.square().mean(0), variance.rsqrt(), 0)
        # Once a run, on the host: not every device has float64 or a symmetric eigensolver.
        scatters = (torch.stack([within, between]) * scale * scale[:, None]).cpu().double()
        axes = scale.cpu()[:, None] * discriminant_axes(scatters[0], scatters[1], self.whitening.shrinkage)
        return axes[:, : self.whitening.projection.shape[1]]

    def _rival_differences(self, projection: Tensor) -> Tensor:
        """`[pairs, D]`: from evenly spaced classes' means to those of their nearest rivals under `projection`."""
        means, stride = self.means, math.ceil(len(self.means) * self.whitening.rivals / _MAX_PAIRS)
        projected = means @ projection
        rivals = nearest(projected[::stride], projected, min(self.whitening.rivals + 1, len(means)))[:, 1:]
        return (means[::stride, None] - means[rivals]).flatten(0, 1)


def discriminant_axes(within: Tensor, between: Tensor, shrinkage: float) -> Tensor:
    """Columns `[D, D]` that whiten the shrunk `within` scatter `[D, D]`, in falling order of total variance.

    Ordering by total rather than `between` scatter leaves useful axes when there are fewer classes than axes.
    """
    variances, axes = torch.linalg.eigh(within)
    # With one sample a class nothing varies within; the floor then makes this plain PCA.
    typical = variances.mean().maximum(1e-3 * between.diagonal().mean()).clamp(min=1e-12)
    whiten = axes / (variances.clamp(min=0) + shrinkage * typical).sqrt()
    return whiten @ torch.linalg.eigh(whiten.T @ (within + between) @ whiten).eigenvectors.flip(1)
