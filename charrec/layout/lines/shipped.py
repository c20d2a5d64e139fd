"""The line network that comes with charrec. It serves every model that has none of its own."""

import json
from functools import cache

import torch
from safetensors import safe_open

from charrec.core.paths import shipped_file
from charrec.errors import naming
from charrec.layout.lines.network import LineNetwork

_PREFIX = "line_network."


@cache
def shipped_network(device: torch.device) -> LineNetwork:
    """It is shared, so train only a copy."""
    file = shipped_file("latin")
    with naming(file), safe_open(file, "pt") as content, torch.inference_mode(False), torch.random.fork_rng(devices=[]):
        network = LineNetwork(**json.loads(content.metadata()["charrec"])["line_network"])
        keys = [key for key in content.keys() if key.startswith(_PREFIX)]  # noqa: SIM118 (not a dict)
        network.load_state_dict({key.removeprefix(_PREFIX): content.get_tensor(key) for key in keys})
        return network.to(device).eval()
