"""charrec trains small, fast recognisers of printed or handwritten characters, and reads printed text with them."""

import sys
from contextlib import nullcontext
from importlib import import_module
from typing import TYPE_CHECKING, Any

from charrec.core.openmp import short_spin
from charrec.errors import CharrecError
from charrec.version import __version__ as __version__

if TYPE_CHECKING:
    from charrec.commands.fit import fit
    from charrec.core.component import Model, Signal, Step
    from charrec.core.registry import register
    from charrec.core.stage import Stage, TrainingSet
    from charrec.inference.prediction import Prediction
    from charrec.ocr.results import Page
    from charrec.recognizer.model_file import load, save
    from charrec.recognizer.recognizer import Recognizer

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
_MODULE_OF = {
    "fit": "commands.fit",
    "register": "core.registry",
    **dict.fromkeys(("Model", "Signal", "Step"), "core.component"),
    **dict.fromkeys(("Stage", "TrainingSet"), "core.stage"),
    "load": "recognizer.model_file",
    "save": "recognizer.model_file",
    "Prediction": "inference.prediction",
    "Recognizer": "recognizer.recognizer",
    "Page": "ocr.results",
}
_PUBLIC_MODULES = ("cli", "features", "job", "models", "nn", "report", "sklearn", "train")


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF and name not in _PUBLIC_MODULES:
        raise AttributeError(f"module 'charrec' has no attribute {name!r}")

    with nullcontext() if "torch" in sys.modules else short_spin():
        module = import_module(f"charrec.{_MODULE_OF.get(name, name)}")
    return getattr(module, name) if name in _MODULE_OF else module
