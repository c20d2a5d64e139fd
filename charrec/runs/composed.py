"""This module makes an experiment of feature steps and a model that are given as objects, and not by their names."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from charrec.core.component import Component, Model, Step
from charrec.errors import CharrecError
from charrec.runs.experiment import Experiment


@dataclass(frozen=True)
class ComposedExperiment(Experiment):
    """A `ComposedExperiment` trains new copies of `given_steps` and `given_model`, whose classes need no registering.

    If either is None, the config supplies it.
    """

    given_steps: list[Step] | None = None
    given_model: Model | None = None

    @classmethod
    def from_components(cls, config: Mapping[str, Any], steps: Any, model: Any) -> Self:
        """Make an experiment of `config`, with these `steps` and this `model` in place of its own."""
        config = dict(config)

        # The records and the checkpoint's fingerprint describe the components as a config would.
        if steps is not None:
            steps = list(steps) if isinstance(steps, Iterable) and not isinstance(steps, str) else [steps]
            config["features"] = {}
            for number, step in enumerate(steps):
                _require_instance(step, Step, f"steps[{number}]", "Normalize()")
                key = f"{_name(step)}_{number}" if _name(step) in config["features"] else _name(step)
                config["features"][key] = step.settings()

        if model is not None:
            _require_instance(model, Model, "model", "Kohonen()")
            config["model"] = {"name": _name(model), **model.settings()}
        return replace(cls.from_config(config), given_steps=steps, given_model=model)

    def settings(self) -> dict[str, Any]:
        settings = super(ComposedExperiment, replace(self, given_steps=None, given_model=None)).settings()
        del settings["given_steps"], settings["given_model"]
        return settings

    def _make_steps(self) -> list[Step]:
        if self.given_steps is None:
            return super()._make_steps()
        return [type(step)(**step.settings()) for step in self.given_steps]

    def _make_model(self) -> Model:
        if self.given_model is None:
            return super()._make_model()
        return type(self.given_model)(**self.given_model.settings())


def _name(component: Component) -> str:
    return getattr(component, "name", type(component).__name__)


def _require_instance(component: Any, base: type, argument: str, example: str) -> None:
    if not isinstance(component, base):
        raise CharrecError(f"{argument} must be a charrec.{base.__name__}, such as {example}, not {component!r:.80}")
