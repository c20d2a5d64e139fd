"""The model file: safetensors with JSON metadata. See docs/model-file.md."""

import hashlib
import json
import logging
import math
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import safetensors.torch
import torch
from safetensors import SafetensorError, safe_open
from torch import Tensor
from torch.overrides import TorchFunctionMode

from charrec.core.component import Component
from charrec.core.devices import resolve_device
from charrec.core.installed import SHIPPED, shipped_file
from charrec.core.paths import MODEL_FILE, user_path
from charrec.core.registry import is_known, make_model, make_step, provider
from charrec.core.settings import from_settings
from charrec.core.writing import write_atomically
from charrec.errors import CharrecError, error_prefix
from charrec.models.line_recognizer import LineRecognizer
from charrec.models.text_detector import TextDetector
from charrec.recognizer.recognizer import Recognizer
from charrec.version import __version__

log = logging.getLogger(__name__)

FORMAT_VERSION = 3  # 2 is the same, but never has a line network or a finder; nor has 1 judges of fit or placements
_KEY = "charrec"


def describe(recognizer: Recognizer) -> dict[str, Any]:
    """All that remakes a recogniser, apart from its tensors."""
    return {
        "format_version": FORMAT_VERSION,
        "charrec_version": __version__,
        "labels": recognizer.labels,
        "columns": recognizer.columns,
        "features": [_described(step) for step in recognizer.steps],
        "model": _described(recognizer.model),
        "line_network": recognizer.line_network and recognizer.line_network.shape(),
        "finder": recognizer.finder and recognizer.finder.shape(),
        "notes": recognizer.notes,
    }


def _described(component: Component) -> dict[str, Any]:
    if not hasattr(component, "name"):
        raise CharrecError(f"{type(component).__name__} needs a name, and charrec.register, before it can be saved")
    plugin = provider(component)
    return {"name": component.name, "settings": component.settings(), **({"plugin": plugin} if plugin else {})}


def save(recognizer: Recognizer, path: str | os.PathLike[str]) -> None:
    """Write a model file, atomically."""
    write_atomically(user_path(path), serialize(recognizer))


def serialize(recognizer: Recognizer) -> bytes:
    tensors = {key: value.cpu().contiguous().clone() for key, value in recognizer.state_dict().items()}
    description = describe(recognizer)
    for component in (each for each in (*recognizer.steps, recognizer.model) if not is_known(each)):
        log.warning("loading this model will need charrec.register(%s) first", type(component).__name__)
    metadata = json.dumps({**description, "sha256": checksum(description, tensors)}, separators=(",", ":"))
    return safetensors.torch.save(tensors, {_KEY: metadata})


def load(path: str | os.PathLike[str], device: str | torch.device = "cpu") -> Recognizer:
    """Read a model file, the one in a run's folder, or a shipped one, ready for `device`. No code in it can run."""
    target = resolve_device(device)
    file = locate(path)
    with error_prefix(file):
        file.open("rb").close()  # for the system's own word on a missing or forbidden file
        try:
            recognizer = _rebuild(*_read(file))
        except CharrecError:
            raise
        except (SafetensorError, ValueError, TypeError, LookupError, ArithmeticError, RuntimeError) as error:
            raise CharrecError(f"not a charrec model, or damaged ({' '.join(str(error).split())[:200]})") from error
    return recognizer.to(target)


def stored_version(path: str | os.PathLike[str]) -> int:
    """The format of a file that `load` has accepted."""
    with safe_open(locate(path), "pt") as content:
        return json.loads(content.metadata()[_KEY])["format_version"]


def locate(path: str | os.PathLike[str]) -> Path:
    """The file that `path` means: itself, the model in a run's folder, or the shipped model of that name."""
    file = user_path(path)
    if isinstance(path, str) and path in SHIPPED and not (file.is_file() or (file / MODEL_FILE).exists()):
        return shipped_file(path)
    return file / MODEL_FILE if file.is_dir() else file


def checksum(description: Mapping[str, Any], tensors: Mapping[str, Tensor]) -> str:
    digest = hashlib.sha256(json.dumps(description, sort_keys=True).encode())
    for key, tensor in sorted(tensors.items()):
        digest.update(f"{key}{list(tensor.shape)}".encode())
        digest.update(tensor.numpy().tobytes())
    return digest.hexdigest()


def _read(file: Path) -> tuple[dict[str, Any], dict[str, Tensor]]:
    with safe_open(file, "pt") as content:
        metadata = content.metadata() or {}
        if _KEY not in metadata:
            raise CharrecError("a safetensors file, but not a charrec model")
        description = json.loads(metadata[_KEY])
        if description["format_version"] > FORMAT_VERSION:
            raise CharrecError(
                f"written in model format {description['format_version']}, newer than format {FORMAT_VERSION} "
                f"that charrec {__version__} reads; upgrade charrec"
            )
        tensors = {key: content.get_tensor(key) for key in content.keys()}  # noqa: SIM118 (not a dict)
    if description.pop("sha256") != checksum(description, tensors):
        raise CharrecError("damaged: its content does not match its checksum")
    return description, tensors


def _rebuild(description: dict[str, Any], tensors: dict[str, Tensor]) -> Recognizer:
    labels, notes = description["labels"], description["notes"]
    if not isinstance(labels, list) or not labels or not all(isinstance(label, str) for label in labels):
        raise CharrecError("damaged: its labels are not a list of text")
    if not all(tensor.isfinite().all() for tensor in tensors.values()):
        raise CharrecError("damaged: it holds NaN or infinite weights")
    steps = [make_step(step["name"], step["settings"], step.get("plugin")) for step in description["features"]]
    saved = description["model"]
    model = make_model(saved["name"], saved["settings"], saved.get("plugin"))
    budget = _AllocationBudget(2**25 + 4 * sum(tensor.numel() for tensor in tensors.values()))
    # Layers draw their first weights from the global generator, which loading must leave alone.
    with torch.random.fork_rng(devices=[]), budget:
        recognizer = Recognizer(steps, model, labels, description["columns"])
        if (shape := description.get("line_network")) is not None:
            recognizer.line_network = from_settings(LineRecognizer, shape, "line_network")
        if (shape := description.get("finder")) is not None:
            recognizer.finder = from_settings(TextDetector, shape, "finder")
    recognizer.load_state_dict(tensors)
    recognizer.notes = dict(notes)
    recognizer.eval()
    with torch.no_grad():
        scores = recognizer(torch.zeros(1, *recognizer.signals[0].shape))
    if scores.shape != (1, len(labels)) or recognizer.temperature <= 0:
        raise CharrecError("damaged: its weights do not fit its labels")
    return recognizer


class _AllocationBudget(TorchFunctionMode):
    """Stops settings from asking for far more memory than the file's own tensors could fill."""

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
