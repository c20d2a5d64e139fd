"""This module defines the base classes of feature steps and models, with their settings and their stages."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any, ClassVar, NamedTuple, dataclass_transform

from torch import Tensor, nn

from charrec.core.contract import missing_method, require_result
from charrec.core.settings import check_settings
from charrec.core.stage import Stage
from charrec.errors import CharrecError


class Signal(NamedTuple):
    """A signal specifies a component's input: each sample is a glyph `(H, W)`, planes `(C, H, W)` or a vector `(D,)`.

    Values are float32; `binary` promises that each is 0 or 1.
    """

    shape: tuple[int, ...]
    binary: bool = False
    mixed_units: bool = False  # as in a table, whose columns need share no scale

    @property
    def size(self) -> int:
        """Return the number of values in a sample."""
        return math.prod(self.shape)

    def __str__(self) -> str:
        kind = {1: "vector", 2: "glyph"}.get(len(self.shape), "stack of planes")
        return f"a {'binary' if self.binary else 'real-valued'} {kind} of {'×'.join(map(str, self.shape))}"


def _are_stages(stages: Any) -> bool:
    if isinstance(stages, list | tuple):
        return all(isinstance(stage, Stage) for stage in stages)
    return isinstance(stages, Iterator)


@dataclass_transform(kw_only_default=True, eq_default=False)
class Component(nn.Module):
    """A component is a module whose annotated class attributes are its keyword settings, as in a dataclass.

    The settings are checked against their annotations, and are all that a model file needs to remake it.
    """

    name: ClassVar[str]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        dataclass(kw_only=True, eq=False, repr=False)(cls)
        require_result(cls, "stages", "a list of Stage objects, as in [MyStage(self)]", _are_stages)

    def __post_init__(self) -> None:
        super().__init__()
        check_settings(self)

    def settings(self) -> dict[str, Any]:
        """Return the settings by name."""
        return asdict(self)  # type: ignore[call-overload]

    def stages(self) -> list[Stage]:
        """Return the stages in which this component learns, in order. There are none if it learns nothing."""
        return []

    def extra_repr(self) -> str:
        return ", ".join(f"{key}={value!r}" for key, value in self.settings().items())


class Step(Component):
    """A step of feature extraction maps `[N, *signal.shape]` to `[N, *build(signal).shape]`."""

    # Steps that read pictures are left out when the data is a table of ready-made features.
    reads_pictures: ClassVar[bool] = True

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        require_result(cls, "build", "the Signal that comes out", lambda signal: isinstance(signal, Signal))

    def build(self, signal: Signal) -> Signal:
        """Allocate state for this input, or refuse it with the reason. Return the signal that comes out."""
        raise missing_method(self, "build(signal)")

    def require_glyph(self, signal: Signal, *, binary: bool = False) -> None:
        """Refuse an input that is not a glyph `(H, W)`, or, if `binary` is set, not a binary one."""
        if len(signal.shape) != 2 or (binary and not signal.binary):
            wanted = "a binary glyph (set features.normalize.threshold)" if binary else "a glyph"
            raise CharrecError(f"the {self.name} step needs {wanted}, but is given {signal}")


class Model(Component):
    """A model maps features `[N, *signal.shape]` to scores `[N, classes]`, which are higher for likelier classes.

    A score of minus infinity rules a class out; a sample with every class ruled out is rejected.
    """

    def name_classes(self, labels: list[str]) -> None:
        """Receive the labels before `build`, for a model whose shape depends on the text of the labels."""

    def build(self, signal: Signal, classes: int) -> None:
        """Allocate state for this input, or refuse it with the reason."""
        raise missing_method(self, "build(signal, classes)")

    def summary(self, labels: list[str]) -> dict[str, Any]:
        """Return the method's own facts about the trained model, ready for JSON."""
        return {}

    def checks(self, features: Tensor, targets: Tensor) -> dict[str, Tensor]:
        """Return the method's own pass marks `[N]` for test samples. Evaluation reports each as a rate."""
        return {}

    def add(self, features: Tensor, targets: Tensor, classes: int, origins: Tensor | None = None) -> None:
        """Learn `features` `[N, ...]` of `targets` `[N]` on top of what is known, growing to `classes`.

        `origins` `[N]` give the row of which each sample is a distorted copy, as in a `TrainingSet`.
        """
        raise CharrecError(f"a {self.name} model cannot learn characters without retraining; BWS and ART can")
