"""This module loads the networks that come with charrec.

They serve every model that has none of its own, and all such models share one instance, so train only a copy.
"""

from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import torch

from charrec.core.installed import shipped_file
from charrec.core.model_format import VERSIONS, encode_model_file, open_model_file
from charrec.core.writing import write_atomically
from charrec.models.line_recognizer import LineRecognizer
from charrec.models.text_detector import TextDetector
from charrec.nn.hardware import upload

NetworkT = TypeVar("NetworkT", LineRecognizer, TextDetector)


@cache
def shipped_line_recognizer(device: torch.device) -> LineRecognizer:
    """Return the shipped line recogniser, which is that of the `latin` model, on `device`."""
    return load_network(shipped_file("latin"), "line_network", LineRecognizer, device)


@cache
def shipped_detector(device: torch.device) -> TextDetector:
    """Return the shipped text detector, on `device`."""
    return load_network(shipped_file("detector"), "finder", TextDetector, device)


def save_detector(detector: TextDetector, path: Path, notes: dict[str, Any]) -> None:
    """Write a file that holds a text detector alone, as the shipped one does."""
    description = {**VERSIONS, "finder": detector.shape(), "notes": notes}
    write_atomically(path, encode_model_file(description, detector.state_dict(prefix="finder.")))


def load_network(path: Path, key: str, kind: type[NetworkT], device: torch.device) -> NetworkT:
    """Return the network that a model file holds under `key`, without building the rest of the model."""
    prefix = f"{key}."
    # The network must be able to learn later, and making it must leave the global generator alone.
    with torch.inference_mode(False), torch.random.fork_rng(devices=[]):
        with open_model_file(path) as (description, tensors):
            network = kind(**description[key])
        state = {
            name.removeprefix(prefix): upload(tensor, device)
            for name, tensor in tensors.items()
            if name.startswith(prefix)
        }
        network.load_state_dict(state, assign=True)
        return network.to(memory_format=torch.channels_last).eval()
