"""This module saves a `Recognizer` as a model file, and rebuilds it from one. See docs/model-file.md."""

import logging
import math
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode

from charrec.core.component import Component
from charrec.core.devices import resolve_device
from charrec.core.installed import SHIPPED, shipped_file
from charrec.core.model_format import VERSIONS, encode_model_file, open_model_file, read_format_version
from charrec.core.paths import MODEL_FILE, user_path
from charrec.core.registry import is_known, make_model, make_step, provider
from charrec.core.settings import from_settings
from charrec.core.writing import write_atomically
from charrec.errors import CharrecError
from charrec.models.line_recognizer import LineRecognizer
from charrec.models.text_detector import TextDetector
from charrec.recognizer.recognizer import Recognizer

log = logging.getLogger(__name__)


def save(recognizer: Recognizer, path: str | os.PathLike[str]) -> None:
    """Write a recogniser to a model file, atomically. A file there is replaced only if it is charrec's, or empty."""
    write_atomically(user_path(path), serialize(recognizer))


def serialize(recognizer: Recognizer) -> bytes:
    """Return the content of the recogniser's model file."""
    description = describe(recognizer)
    for component in (*recognizer.steps, recognizer.model):
        if not is_known(component):
            log.warning("loading this model will need charrec.register(%s) first", type(component).__name__)
    return encode_model_file(description, recognizer.state_dict())


def load(path: str | os.PathLike[str], device: str | torch.device = "cpu") -> Recognizer:
    """Load a model file, the one in a run's folder, or a shipped one, ready for `device`. No code in it can run."""
    target = resolve_device(device)
    with open_model_file(locate(path)) as (description, tensors):
        recognizer = _rebuild(description, tensors)
    return recognizer.to(target)


def locate(path: str | os.PathLike[str]) -> Path:
    """Return the file that `path` means: itself, the model in a run's folder, or the shipped model of that name."""
    file = user_path(path)
    if isinstance(path, str) and path in SHIPPED and not (file.is_file() or (file / MODEL_FILE).exists()):
        return shipped_file(path)
    return file / MODEL_FILE if file.is_dir() else file


def stored_version(path: str | os.PathLike[str]) -> int:
    """Return the format of a model that `load` has accepted."""
    return read_format_version(locate(path))


def describe(recognizer: Recognizer) -> dict[str, Any]:
    """Return all that is needed to rebuild a recogniser, apart from its tensors."""
    return {
        **VERSIONS,
        "labels": recognizer.labels,
        "columns": recognizer.columns,
        "features": [_describe_component(step) for step in recognizer.steps],
        "model": _describe_component(recognizer.model),
        "line_network": recognizer.line_network and recognizer.line_network.shape(),
        "finder": recognizer.finder and recognizer.finder.shape(),
        "notes": recognizer.notes,
    }


def _describe_component(component: Component) -> dict[str, Any]:
    if not hasattr(component, "name"):
        raise CharrecError(f"{type(component).__name__} needs a name, and charrec.register, before it can be saved")
    plugin = provider(component)
    return {"name": component.name, "settings": component.settings(), **({"plugin": plugin} if plugin else {})}


def _rebuild(description: dict[str, Any], tensors: dict[str, Tensor]) -> Recognizer:
    """Return the recogniser that a file holds, after checking that it is whole and that it runs."""
    if "finder" in description and "model" not in description:
        raise CharrecError(
            "holds a text detector alone, and recognises no characters; to give a model a detector of its own, "
            "train the model with finder.steps"
        )

    labels = description["labels"]
    if not isinstance(labels, list) or not labels or not all(isinstance(label, str) for label in labels):
        raise CharrecError("damaged: its labels are not a list of text")
    if not all(tensor.isfinite().all() for tensor in tensors.values()):
        raise CharrecError("damaged: it holds NaN or infinite weights")

    steps = [make_step(step["name"], step["settings"], step.get("plugin")) for step in description["features"]]
    saved_model = description["model"]
    model = make_model(saved_model["name"], saved_model["settings"], saved_model.get("plugin"))

    budget = _AllocationBudget(2**25 + 4 * sum(tensor.numel() for tensor in tensors.values()))
    # Layers draw their first weights from the global generator, which loading must leave alone.
    with torch.random.fork_rng(devices=[]), budget:
        recognizer = Recognizer(steps, model, labels, description["columns"])
        if description.get("line_network") is not None:
            recognizer.line_network = from_settings(LineRecognizer, description["line_network"], "line_network")
        if description.get("finder") is not None:
            recognizer.finder = from_settings(TextDetector, description["finder"], "finder")
    recognizer.load_state_dict(tensors)
    recognizer.notes = dict(description["notes"])
    recognizer.eval()

    with torch.no_grad():
        scores = recognizer(torch.zeros(1, *recognizer.signals[0].shape))
    if scores.shape != (1, len(labels)) or recognizer.temperature <= 0:
        raise CharrecError("damaged: its weights do not fit its labels")
    return recognizer


class _AllocationBudget(TorchFunctionMode):
    """An `_AllocationBudget` stops settings from asking for far more memory than the file's own tensors could fill."""

    def __init__(self, elements: int) -> None:
        super().__init__()
        self.elements = elements

    def __torch_function__(self, func: Callable[..., Any], types: Any, args: Any = (), kwargs: Any = None) -> Any:
        if func in (torch.empty, torch.zeros, torch.ones, torch.full, torch.rand, torch.randn, torch.arange):
            sizes = args[0] if args and isinstance(args[0], tuple | list) else args
            self.elements -= max(sizes) if func is torch.arange else math.prod(sizes)
            if self.elements < 0:
                raise CharrecError("damaged: its settings describe a far larger model than it holds")
        return func(*args, **(kwargs or {}))
