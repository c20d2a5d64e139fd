"""The networks that come with charrec. They serve every model that has none of its own, so train only a copy."""

import json
from functools import cache
from typing import TypeVar

import torch
from safetensors import safe_open

from charrec.core.installed import shipped_file
from charrec.errors import error_prefix
from charrec.models.line_recognizer import LineRecognizer
from charrec.models.text_detector import TextDetector
from charrec.nn.hardware import upload

Shipped = TypeVar("Shipped", LineRecognizer, TextDetector)


@cache
def shipped_network(device: torch.device) -> LineRecognizer:
    return _part_of("latin", "line_network", LineRecognizer, device)


@cache
def shipped_finder(device: torch.device) -> TextDetector:
    return _part_of("finder", "finder", TextDetector, device)


def _part_of(model: str, part: str, kind: type[Shipped], device: torch.device) -> Shipped:
    file, prefix = shipped_file(model), f"{part}."
    with (
        error_prefix(file),
        safe_open(file, "pt") as content,
        torch.inference_mode(False),
        torch.random.fork_rng(devices=[]),
    ):
        network = kind(**json.loads(content.metadata()["charrec"])[part])
        keys = [key for key in content.keys() if key.startswith(prefix)]  # noqa: SIM118 (not a dict)
        state = {key.removeprefix(prefix): upload(content.get_tensor(key), device) for key in keys}
        network.load_state_dict(state, assign=True)
        return network.to(memory_format=torch.channels_last).eval()
