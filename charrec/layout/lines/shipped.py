"""The line network that comes with charrec. It serves every model that has none of its own."""

import json
from functools import cache

import torch
from safetensors import safe_open

from charrec.core.paths import shipped_file
from charrec.errors import naming
from charrec.layout.lines.network import LineNetwork
from charrec.nn.transfers import upload

_PREFIX = "line_network."


@cache
def shipped_network(device: torch.device) -> LineNetwork:
    """It is shared, so train only a copy."""
    file = shipped_file("latin")
    with naming(file), safe_open(file, "pt") as content, torch.inference_mode(False), torch.random.fork_rng(devices=[]):
        network = LineNetwork(**json.loads(content.metadata()["charrec"])["line_network"])
        keys = [key for key in content.keys() if key.startswith(_PREFIX)]  # noqa: SIM118 (not a dict)
        state = {key.removeprefix(_PREFIX): upload(content.get_tensor(key), device) for key in keys}
        network.load_state_dict(state, assign=True)
        return network.to(memory_format=torch.channels_last).eval()
