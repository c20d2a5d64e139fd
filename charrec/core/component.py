"""This module defines the base classes of feature steps and models, with their settings and their stages."""

import math
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from functools import wraps
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self, dataclass_transform

import torch
from torch import Tensor, nn

from charrec.core.contract import missing_method, require_result
from charrec.core.settings import check_settings
from charrec.core.stage import Stage
from charrec.errors import CharrecError, NotTrainedError
from charrec.nn.buffers import adopt_saved_shapes
from charrec.nn.hardware import as_tensor, upload

_BUILD_KEY = "built_for"  # in the state dict of a component that was fitted alone: classes, binary, and then the shape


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


def signal_of(samples: Tensor) -> Signal:
    """Return the signal of `samples` `[N, ...]`. It is binary if they hold nothing but 0 and 1."""
    if not 2 <= samples.ndim <= 4 or 0 in samples.shape[1:]:
        raise CharrecError(f"features must be [N, D], [N, H, W] or [N, C, H, W], not {list(samples.shape)}")

    # An export's tensors hold no values to look at.
    is_binary = torch.compiler.is_compiling() or bool(((samples == 0) | (samples == 1)).all())
    return Signal(tuple(samples.shape[1:]), is_binary)


def _are_stages(stages: Any) -> bool:
    if isinstance(stages, list | tuple):
        return all(isinstance(stage, Stage) for stage in stages)
    return isinstance(stages, Iterator)


def _marking_built(build: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a subclass's `build`, so that the component knows whether it has its state."""

    @wraps(build)
    def marked(component: "Component", *arguments: Any, **keywords: Any) -> Any:
        component._is_built = True
        component._own_input = None
        return build(component, *arguments, **keywords)

    return marked


def _prepare_input(component: "Component", arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    """Check and convert the first argument of a component that is used alone. A recogniser's need no such help."""
    if not arguments or (component._is_built and component._own_input is None):
        return arguments
    return component._convert_input(arguments[0]), *arguments[1:]


@dataclass_transform(kw_only_default=True, eq_default=False)
class Component(nn.Module):
    """A component is a module whose annotated class attributes are its keyword settings, as in a dataclass.

    The settings are checked against their annotations, and are all that a model file needs to remake it.
    It has no state until `build` is called, which `fit` does, or else the recogniser that it is part of.
    """

    name: ClassVar[str]

    _is_built = False
    _own_input = None  # the `Signal` that it was built for, if it is used alone and not in a recogniser
    _class_count = 0

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        dataclass(kw_only=True, eq=False, repr=False)(cls)
        require_result(cls, "stages", "a list of Stage objects, as in [MyStage(self)]", _are_stages)
        if "build" in vars(cls):
            cls.build = _marking_built(vars(cls)["build"])  # type: ignore[attr-defined]

    def __post_init__(self) -> None:
        super().__init__()
        check_settings(self)

        # This follows `to`, `cuda` and `double`, which may be called before there is any other state to convert.
        self._placement: Tensor = nn.Buffer(torch.zeros(0), persistent=False)
        self.register_forward_pre_hook(_prepare_input)

    if not TYPE_CHECKING:  # or mypy would accept any attribute

        def __getattr__(self, key: str) -> Any:
            try:
                return super().__getattr__(key)
            except AttributeError:
                if self._is_built or key.startswith("_"):
                    raise
                raise NotTrainedError(
                    f"this {type(self).__name__} is not trained yet, so it has no {key!r}: call its "
                    "fit(features, targets), or use the trained copy in the recogniser that charrec.fit returned"
                ) from None

    def fit(self, features: Any, targets: Any = None, *, seed: int = 0) -> Self:
        """Learn afresh from `features` `[N, ...]` and their class numbers `targets` `[N]`, and return this component.

        A `DataLoader` or a `Dataset` of such pairs may stand for both. Training runs on the device that this
        component has been moved to, or else on that of the features.
        """
        from charrec.training.components import fit_component  # the loop itself imports this module

        fit_component(self, features, targets, seed)
        return self

    def settings(self) -> dict[str, Any]:
        """Return the settings by name."""
        return asdict(self)  # type: ignore[call-overload]

    def stages(self) -> list[Stage]:
        """Return the stages in which this component learns, in order. There are none if it learns nothing."""
        return []

    def extra_repr(self) -> str:
        return ", ".join(f"{key}={value!r}" for key, value in self.settings().items())

    def _build_alone(self, signal: Signal, classes: int) -> None:
        """Build this component for use outside a recogniser, on its present device and in its present dtype."""
        placement = self._placement
        try:
            self._build_for(signal, classes)
        except BaseException:
            self._is_built = False
            raise

        self._own_input = signal
        self._class_count = classes
        self.to(placement)

    def _build_for(self, signal: Signal, classes: int) -> None:
        """Call `build` with the arguments that this kind of component takes."""
        raise NotImplementedError

    def _convert_input(self, features: Any) -> Any:
        """Return `features` on this component's device and in its dtype, and refuse them if their shape is wrong."""
        if self._own_input is None:
            return features

        features = as_tensor(features, "features")
        if features.shape[1:] != self._own_input.shape:
            wanted = ", ".join(map(str, self._own_input.shape))
            raise CharrecError(f"this {type(self).__name__} was trained on [N, {wanted}], not {list(features.shape)}")
        return upload(features, self._placement)

    def _save_to_state_dict(self, destination: dict[str, Any], prefix: str, keep_vars: bool) -> None:
        super()._save_to_state_dict(destination, prefix, keep_vars)

        # A model file says what its components are built for, but a bare state dict has to say so itself.
        if self._own_input and self.stages():
            classes = getattr(self, "classes", self._class_count)  # `add` may have made more
            destination[prefix + _BUILD_KEY] = torch.tensor([classes, self._own_input.binary, *self._own_input.shape])

    def _load_from_state_dict(self, state: dict[str, Any], prefix: str, *arguments: Any) -> None:
        if (built_for := state.pop(prefix + _BUILD_KEY, None)) is not None:
            classes, is_binary, *shape = built_for.tolist()
            signal = Signal(tuple(shape), bool(is_binary))
            if (signal, classes) != (self._own_input, self._class_count):
                with torch.random.fork_rng(devices=[]):
                    self._build_alone(signal, classes)
                self.eval()

        # charrec's own modules say which of their buffers grow, so that a damaged file is still noticed.
        for path, module in self.named_modules(prefix=prefix.removesuffix(".")):
            if not type(module).__module__.startswith("charrec."):
                adopt_saved_shapes(module, state, f"{path}." if path else "", self._placement.device)
        super()._load_from_state_dict(state, prefix, *arguments)


class Step(Component):
    """A step of feature extraction maps `[N, *signal.shape]` to `[N, *build(signal).shape]`.

    One that learns nothing can be called at once, and builds itself for whatever it is given.
    """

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

    def _build_for(self, signal: Signal, classes: int) -> None:
        if type(self).build is not Step.build:
            self.build(signal)

    def _convert_input(self, features: Any) -> Any:
        if self.stages():
            return super()._convert_input(features)

        features = as_tensor(features, "features")
        if self.reads_pictures and features.ndim == 4 and features.shape[1] == 1:
            features = features[:, 0]  # as torchvision gives grey pictures
        if self._own_input is None or features.shape[1:] != self._own_input.shape:
            self._build_alone(signal_of(features), 0)

        # With nothing learned to move, it computes wherever its input is.
        if features.device.type != "cpu" and features.device != self._placement.device:
            self.to(features.device)
        return upload(features, self._placement)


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
        raise CharrecError(
            f"a {self.name} model cannot learn characters without retraining; BWS and ART can. "
            "Run `charrec train` with the experiment that `charrec info` names, and your samples among data.train"
        )

    def _build_for(self, signal: Signal, classes: int) -> None:
        self.name_classes([str(number) for number in range(classes)])
        self.build(signal, classes)
