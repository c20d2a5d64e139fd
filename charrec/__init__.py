"""Small, fast recognisers for isolated characters."""

import sys
from contextlib import nullcontext
from importlib import import_module
from typing import TYPE_CHECKING, Any

from charrec.core.waiting import waiting_briefly
from charrec.errors import CharrecError
from charrec.version import __version__ as __version__

if TYPE_CHECKING:
    from charrec.commands.fitting import fit
    from charrec.core.component import Model, Signal, Step
    from charrec.core.registry import register
    from charrec.core.stage import Stage, TrainingSet
    from charrec.modelfile import load, save
    from charrec.prediction import Prediction
    from charrec.reading.results import Page
    from charrec.recognizer import Recognizer

__all__ = [
    "CharrecError",
    "Model",
    "Page",
    "Prediction",
    "Recognizer",
    "Signal",
    "Stage",
    "Step",
    "TrainingSet",
    "fit",
    "load",
    "register",
    "save",
]

# Imported on first use, so that `charrec --help` does not wait for torch.
_HOMES = {
    "fit": "commands.fitting",
    "register": "core.registry",
    **dict.fromkeys(("Model", "Signal", "Step"), "core.component"),
    **dict.fromkeys(("Stage", "TrainingSet"), "core.stage"),
    "load": "modelfile",
    "save": "modelfile",
    "Prediction": "prediction",
    "Recognizer": "recognizer",
    "Page": "reading.results",
}
_PUBLIC_MODULES = ("cli", "job", "nn", "report", "sklearn", "train")


def __getattr__(name: str) -> Any:
    if name not in _HOMES and name not in _PUBLIC_MODULES:
        raise AttributeError(f"module 'charrec' has no attribute {name!r}")

    with nullcontext() if "torch" in sys.modules else waiting_briefly():
        module = import_module(f"charrec.{_HOMES.get(name, name)}")
    return getattr(module, name) if name in _HOMES else module
