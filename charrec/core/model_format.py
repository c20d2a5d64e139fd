"""This module reads and writes the container of every model file: safetensors with a JSON description and a checksum.

See docs/model-file.md.
"""

import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import safetensors.torch
from safetensors import SafetensorError, safe_open
from torch import Tensor

from charrec.errors import CharrecError, error_prefix
from charrec.version import __version__

# Earlier formats are laid out alike, but lack some parts. docs/model-file.md lists them.
FORMAT_VERSION = 4
VERSIONS = {"format_version": FORMAT_VERSION, "charrec_version": __version__}  # every description begins with these
_METADATA_KEY = "charrec"


def encode_model_file(description: Mapping[str, Any], state: Mapping[str, Tensor]) -> bytes:
    """Return the content of a file that holds a description and a state dict, with their checksum."""
    tensors = {key: value.cpu().contiguous().clone() for key, value in state.items()}
    metadata = json.dumps({**description, "sha256": checksum(description, tensors)}, separators=(",", ":"))
    return safetensors.torch.save(tensors, {_METADATA_KEY: metadata})


@contextmanager
def open_model_file(path: Path) -> Iterator[tuple[dict[str, Any], dict[str, Tensor]]]:
    """Yield the description and the tensors of a file, once its version and its checksum have been checked.

    Rebuild the model inside the block: an error there is reported as damage to the file.
    """
    with error_prefix(path):
        path.open("rb").close()  # for the system's own message on a missing or forbidden file
        try:
            yield _read(path)
        except CharrecError:
            raise
        except (SafetensorError, ValueError, TypeError, LookupError, ArithmeticError, RuntimeError) as error:
            raise CharrecError(f"not a charrec model, or damaged ({' '.join(str(error).split())[:200]})") from error


def read_format_version(path: Path) -> int:
    """Return the format of a file that `open_model_file` has accepted."""
    with safe_open(path, "pt") as content:
        return _description(content)["format_version"]


def checksum(description: Mapping[str, Any], tensors: Mapping[str, Tensor]) -> str:
    """Return the SHA-256 of a description and of the names, shapes and bytes of its tensors."""
    digest = hashlib.sha256(json.dumps(description, sort_keys=True).encode())
    for key, tensor in sorted(tensors.items()):
        digest.update(f"{key}{list(tensor.shape)}".encode())
        digest.update(tensor.numpy().tobytes())
    return digest.hexdigest()


def _read(path: Path) -> tuple[dict[str, Any], dict[str, Tensor]]:
    with safe_open(path, "pt") as content:
        description = _description(content)
        if description["format_version"] > FORMAT_VERSION:
            raise CharrecError(
                f"written in model format {description['format_version']}, newer than format {FORMAT_VERSION} "
                f"that charrec {__version__} reads; upgrade charrec"
            )
        tensors = {key: content.get_tensor(key) for key in content.keys()}  # noqa: SIM118 (not a dict)

    stored_checksum = description.pop("sha256")
    if stored_checksum != checksum(description, tensors):
        raise CharrecError("damaged: its content does not match its checksum")
    return description, tensors


def _description(content: safe_open) -> dict[str, Any]:
    metadata = content.metadata() or {}
    if _METADATA_KEY not in metadata:
        raise CharrecError("a safetensors file, but not a charrec model")
    return json.loads(metadata[_METADATA_KEY])
