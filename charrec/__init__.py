"""Small, fast recognisers for isolated characters."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from charrec.errors import CharrecError

if TYPE_CHECKING:
    from charrec.modelfile import load, save
    from charrec.reading.results import Page
    from charrec.recognizer import Prediction, Recognizer

__version__ = "0.1.0"
__all__ = ["CharrecError", "Page", "Prediction", "Recognizer", "load", "save"]

# Imported on first use, so that `charrec --help` does not wait for torch.
_HOMES = {
    "load": "modelfile",
    "save": "modelfile",
    "Prediction": "recognizer",
    "Recognizer": "recognizer",
    "Page": "reading.results",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'charrec' has no attribute {name!r}")
    return getattr(import_module(f"charrec.{_HOMES[name]}"), name)
