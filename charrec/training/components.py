"""This module trains one model or feature step on tensors, outside any recogniser. `Component.fit` calls it."""

from typing import Annotated, Any

import torch
from torch import Tensor

from charrec.core.component import Component, Model, signal_of
from charrec.core.seeding import seeded
from charrec.core.settings import Between, check_argument
from charrec.core.stage import FeatureTable
from charrec.data.pairs import has_pairs, unzip_pairs
from charrec.errors import CharrecError
from charrec.inference.classifier import chunk_size_on
from charrec.nn.hardware import as_tensor, fits_on_device
from charrec.training.loop import Trainer


@torch.inference_mode(False)  # the caller's mode would keep back-propagation from learning
def fit_component(component: Component, features: Any, targets: Any, seed: int) -> None:
    """Build `component` for `features` `[N, ...]` and class numbers `targets` `[N]`, and run its stages on them."""
    check_argument("seed", seed, Annotated[int, Between(0)])
    seed = int(seed)

    if targets is None and has_pairs(features):
        features, targets = (_stack(part) for part in unzip_pairs(features))
    features = _check_features(features)
    if not isinstance(component, Model) and not component.stages():
        return

    signal = signal_of(features)
    targets = _check_targets(targets, len(features), component)
    classes = int(targets.max()) + 1

    dtype = component._placement.dtype
    device = features.device if component._placement.device.type == "cpu" else component._placement.device
    if fits_on_device(features.nbytes, device):
        features = features.to(device)

    # The stages compute in float32, which every device has.
    component.to(device, torch.float32)
    with seeded(seed, "build"):
        component._build_alone(signal, classes)
    component.eval()

    data = FeatureTable(features, targets, classes, device, chunk_size_on(device))
    trainer = Trainer(component, seed=seed)
    for stage in component.stages():
        trainer.run_stage(stage, data)
    component.to(dtype)


def _stack(items: list[Any]) -> Tensor:
    """Return the inputs or the labels of a data set as one tensor `[N, ...]`."""
    tensors = [as_tensor(item, "each sample and each target") for item in items]
    if len({tensor.shape for tensor in tensors}) > 1:
        raise CharrecError("the samples must all have one shape; charrec.fit takes pictures of any size")
    return torch.stack(tensors)


def _check_features(features: Any) -> Tensor:
    """Return `features` as a tensor that holds one sample or more, and no NaN or infinity."""
    features = as_tensor(features, "features").detach()
    if features.ndim < 2 or not len(features):
        raise CharrecError(f"features must have the shape [N ≥ 1, ...], not {list(features.shape)}")

    if features.dtype not in (torch.bool, torch.uint8):  # those stay small until a batch is taken
        features = features.float()
        is_finite = features.flatten(1).isfinite().all(1)
        if not is_finite.all():
            raise CharrecError(f"features[{int((~is_finite).nonzero()[0])}] holds NaN or infinity")
    return features


def _check_targets(targets: Any, count: int, component: Component) -> Tensor:
    """Return `targets` as class numbers `[count]` on the host. A feature step may have none, which is one class."""
    if targets is None:
        if isinstance(component, Model):
            raise CharrecError(f"{type(component).__name__}.fit needs targets: a class number for each sample")
        return torch.zeros(count, dtype=torch.long)

    try:
        numbers = as_tensor(targets, "targets").detach().cpu()
    except CharrecError:
        raise CharrecError("targets must be class numbers; charrec.fit takes labels of text") from None
    if numbers.shape != (count,):
        raise CharrecError(f"targets must have the shape [{count}], one for each sample, not {list(numbers.shape)}")
    if (numbers.long() != numbers).any():
        raise CharrecError("targets must be whole numbers")

    present = numbers.long().unique()
    if not torch.equal(present, torch.arange(len(present))):
        raise CharrecError(
            f"targets must number the classes from 0 with no gaps, but {len(present):,} classes run from "
            f"{present[0]} to {present[-1]}; targets.unique(return_inverse=True) renumbers them"
        )
    return numbers.long()
