"""This module exports a recogniser to ONNX, as a graph from glyphs to scores with the labels inside."""

import json
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.functional import interpolate

from charrec.core.seeding import seeded
from charrec.core.writing import write_atomically
from charrec.errors import CharrecError
from charrec.features.normalize import leading_normalize
from charrec.recognizer.recognizer import Recognizer

_HINT = "every tuned preset exports under PyTorch 2.13 or later"
_TOLERANCE = 1e-3  # of the largest score
_MIN_AGREEMENT = 0.85  # rounding may tip a thresholded feature in a probe or two, but a wrong graph spoils them all


def export_onnx(recognizer: Recognizer, path: Path, normalizing: bool = False) -> None:
    """Write the graph, but only after onnxruntime has reproduced the recogniser's scores with it.

    If it is `normalizing`, it takes canvases of ink, and not normalised glyphs.
    """
    if not all(map(find_spec, ("onnx", "onnxscript", "onnxruntime"))):
        raise CharrecError("export needs the onnx extra: pip install onnx onnxscript onnxruntime")

    normalize = None if normalizing else leading_normalize(recognizer.steps)
    skipped = int(normalize is not None)
    graph = nn.Sequential(*recognizer.steps[skipped:], recognizer.model).eval()
    probes = _probes(recognizer, skipped)
    name = "features" if recognizer.columns is not None else "ink" if normalizing else "glyphs"

    try:
        with _quiet(), torch.no_grad():
            program = torch.onnx.export(
                graph,
                (probes[:3],),
                input_names=[name],
                output_names=["scores"],
                dynamic_shapes=({0: torch.export.Dim.DYNAMIC},),
                dynamo=True,
                verbose=False,
            )
    except torch.onnx.OnnxExporterError as error:
        raise CharrecError(f"ONNX cannot express these steps and this model; {_HINT}") from error

    assert program is not None
    proto = program.model_proto
    _clear_notes(proto.graph)
    facts = {
        "labels": recognizer.labels,
        "normalize": normalize and normalize.settings(),
        "temperature": float(recognizer.temperature),
        "ceiling": float(recognizer.ceiling),
    }
    for key, value in facts.items():
        proto.metadata_props.add(key=key, value=json.dumps(value, ensure_ascii=False))

    content = proto.SerializeToString()
    with torch.no_grad():
        _verify(content, name, probes, graph(probes))
    write_atomically(path, content)


def _probes(recognizer: Recognizer, skipped: int) -> Tensor:
    """Return inputs `[16, ...]` to trace and check the graph with: random blots, or random rows."""
    with seeded(0, "export"):
        if recognizer.columns is not None:
            return torch.randn(16, recognizer.columns)
        blots = interpolate(torch.randn(16, 1, 9, 9), recognizer.signals[0].shape, mode="bicubic")[:, 0]
        return recognizer.features[:skipped]((4 * blots - 1).clamp(0, 1))


def _clear_notes(graph: Any) -> None:
    """Remove the exporter's notes on each node, which are stack traces with the paths of whoever exported."""
    for node in graph.node:
        node.ClearField("metadata_props")
        for attribute in node.attribute:
            _clear_notes(attribute.g)  # the body of a loop


def _verify(content: bytes, name: str, probes: Tensor, expected: Tensor) -> None:
    """Refuse a graph that onnxruntime cannot run, or that does not give the `expected` scores `[N, classes]`."""
    import onnxruntime

    try:
        session = onnxruntime.InferenceSession(content, providers=["CPUExecutionProvider"])
        scores = torch.from_numpy(session.run(None, {name: probes.numpy()})[0])
    except Exception as error:  # onnxruntime's errors share no narrower base
        raise CharrecError(f"onnxruntime cannot run the exported graph: {error}") from error

    scale = float(expected.nan_to_num(neginf=0).abs().max())
    agree = torch.isclose(scores, expected, rtol=0, atol=_TOLERANCE * scale).all(1)
    if agree.float().mean() < _MIN_AGREEMENT:
        raise CharrecError("the exported graph does not reproduce the model's scores under onnxruntime")


@contextmanager
def _quiet() -> Iterator[None]:
    """Hide the exporter's remarks on its own internals."""
    before = logging.root.manager.disable
    logging.disable(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logging.disable(before)
