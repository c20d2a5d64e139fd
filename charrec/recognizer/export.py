"""This module exports a recogniser's character classifier and its two networks for text to ONNX, with metadata."""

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
from torch.export import Dim
from torch.nn.functional import interpolate

from charrec.core.seeding import seeded
from charrec.core.writing import write_atomically
from charrec.errors import CharrecError
from charrec.features.normalize import leading_normalize
from charrec.models import line_recognizer, text_detector
from charrec.models.line_recognizer import LineRecognizer
from charrec.models.text_detector import TextDetector
from charrec.ocr.shipped import shipped_detector, shipped_line_recognizer
from charrec.recognizer.recognizer import Recognizer

_HINT = "every tuned preset exports under PyTorch 2.13 or later"
_TOLERANCE = 1e-3  # of the largest score
_MIN_AGREEMENT = 0.85  # rounding may tip a thresholded feature in a probe or two, but a wrong graph spoils them all

_SPECIAL_CLASSES = {
    line_recognizer.BLANK: "",
    line_recognizer.SPACE: " ",
    line_recognizer.ANY_HANZI: "<hanzi>",
    line_recognizer.ANY_HANGUL: "<hangul>",
    line_recognizer.ANY_OTHER: "<other>",
}
_MAP_NAMES = {
    text_detector.HORIZONTAL: "horizontal",
    text_detector.VERTICAL: "vertical",
    text_detector.SMALL_PRINT: "small_print",
    text_detector.LIGHT_INK: "light_ink",
    text_detector.LOG_SIZE: "log_size",
}


def export_onnx(recognizer: Recognizer, path: Path, normalizing: bool = False) -> None:
    """Write the graph, but only after onnxruntime has reproduced the recogniser's scores with it.

    If it is `normalizing`, it takes canvases of ink, and not normalised glyphs.
    """
    _require_extra()

    normalize = None if normalizing else leading_normalize(recognizer.steps)
    skipped = int(normalize is not None)
    graph = nn.Sequential(*recognizer.steps[skipped:], recognizer.model).eval()
    probes = _probes(recognizer, skipped)
    name = "features" if recognizer.columns is not None else "ink" if normalizing else "glyphs"

    facts = {
        "labels": recognizer.labels,
        "normalize": normalize and normalize.settings(),
        "temperature": float(recognizer.temperature),
        "ceiling": float(recognizer.ceiling),
    }
    try:
        content = _serialize(graph, probes[:3], (name, "scores"), {0: Dim.DYNAMIC}, facts)
    except torch.onnx.OnnxExporterError as error:
        raise CharrecError(f"ONNX cannot express these steps and this model; {_HINT}") from error

    _verify(content, graph, probes)
    write_atomically(path, content)


def text_networks(recognizer: Recognizer) -> dict[str, LineRecognizer | TextDetector]:
    """Return the networks with which a model for text reads, by the names of their files. Other models have none."""
    if not (recognizer.is_for_text or recognizer.line_network or recognizer.finder):
        return {}
    return {
        "line_recognizer": recognizer.line_network or shipped_line_recognizer(recognizer.device),
        "detector": recognizer.finder or shipped_detector(recognizer.device),
    }


def export_network(network: LineRecognizer | TextDetector, path: Path) -> None:
    """Write a network's graph for inputs of any size, but only after onnxruntime has reproduced its outputs."""
    _require_extra()

    with seeded(0, "export"):
        if isinstance(network, LineRecognizer):
            names, facts = ("crops", "frames"), _line_recognizer_facts(network)
            axes = {0: "batch", 2: "width"}
            example, probes = (torch.rand(count, line_recognizer.CROP_HEIGHT, 48 * count) for count in (2, 3))
        else:
            names, facts = ("pages", "maps"), _detector_facts()
            axes = {0: "batch", 1: "height", 2: "width"}
            example, probes = (255 * torch.rand(count, 32 * count, 48 * count) for count in (2, 3))

    try:
        content = _serialize(network.eval(), example, names, axes, facts)
    except torch.onnx.OnnxExporterError as error:
        raise CharrecError("ONNX cannot express this network; it needs PyTorch 2.13 or later") from error

    _verify(content, network, probes)
    write_atomically(path, content)


def _line_recognizer_facts(network: LineRecognizer) -> dict[str, Any]:
    """Return the metadata that says how to prepare a line and decode it."""
    return {
        "network": "charrec line recogniser",
        "input": "crops: float32 [N, crop_height, W], W a multiple of stride. Each is one straight line of text, with "
        "paper at 0 and ink at 1. Its ink is about text_height rows tall and centred, with paper at both ends.",
        "output": "frames: float32 [N, W / frame_width, len(classes) + 4]. The sigmoid of value 0 is the probability "
        "of the CTC blank, and a softmax over the other classes shares the rest. To decode, take each frame's "
        "likeliest class, merge repeats and drop blanks. The last four values are the left, top, right and bottom "
        "of the frame's character, from the frame's centre, in units of edge_unit pixels. <hanzi>, <hangul> and "
        "<other> only locate a character, which the character classifier must identify.",
        "classes": [*(_SPECIAL_CLASSES[number] for number in range(line_recognizer.FIRST_LETTER)), *network.alphabet],
        "alphabet": network.alphabet,
        "crop_height": line_recognizer.CROP_HEIGHT,
        "text_height": line_recognizer.TEXT_HEIGHT,
        "stride": line_recognizer.STRIDE,
        "frame_width": line_recognizer.FRAME_WIDTH,
        "edge_unit": line_recognizer.EDGE_UNIT,
    }


def _detector_facts() -> dict[str, Any]:
    """Return the metadata that says how to prepare a page and find its lines."""
    return {
        "network": "charrec text detector",
        "input": "pages: float32 [N, H, W], H and W multiples of stride. Each holds grey levels from 0 for black to "
        "255 for white. Scale a page so that its type is within type_sizes, in pixels to the em.",
        "output": "maps: float32 [N, len(maps), H / cell_size, W / cell_size]. All but log_size are logits. "
        "horizontal and vertical mark the centre lines of text, so each connected component above a probability "
        "of about 0.4 is a line. small_print marks type that needs a larger scale. On a centre line, light_ink "
        "marks light type on dark, and the type has base_type_size * 2 ** log_size pixels to the em.",
        "maps": [_MAP_NAMES[number] for number in range(text_detector.MAP_COUNT)],
        "stride": text_detector.STRIDE,
        "cell_size": text_detector.CELL_SIZE,
        "base_type_size": text_detector.BASE_TYPE_SIZE,
        "type_sizes": [text_detector.MIN_TYPE_SIZE, text_detector.MAX_TYPE_SIZE],
    }


def _require_extra() -> None:
    if not all(map(find_spec, ("onnx", "onnxscript", "onnxruntime"))):
        raise CharrecError("export needs the onnx extra: pip install onnx onnxscript onnxruntime")


def _serialize(
    graph: nn.Module, example: Tensor, names: tuple[str, str], axes: dict[int, Any], facts: dict[str, Any]
) -> bytes:
    """Return an ONNX file with these `names` of its input and output, these dynamic `axes`, and `facts` as JSON."""
    with _quiet(), torch.no_grad():
        program = torch.onnx.export(
            graph,
            (example,),
            input_names=names[:1],
            output_names=names[1:],
            dynamic_shapes=(axes,),
            dynamo=True,
            verbose=False,
        )

    assert program is not None
    proto = program.model_proto
    _clear_notes(proto.graph)
    for key, value in facts.items():
        proto.metadata_props.add(key=key, value=json.dumps(value, ensure_ascii=False))
    return proto.SerializeToString()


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


def _verify(content: bytes, graph: nn.Module, probes: Tensor) -> None:
    """Refuse a file that onnxruntime cannot run, or that does not give the outputs of `graph` for the `probes`."""
    import onnxruntime

    try:
        session = onnxruntime.InferenceSession(content, providers=["CPUExecutionProvider"])
        scores = torch.from_numpy(session.run(None, {session.get_inputs()[0].name: probes.numpy()})[0])
    except Exception as error:  # onnxruntime's errors share no narrower base
        raise CharrecError(f"onnxruntime cannot run the exported graph: {error}") from error

    with torch.no_grad():
        expected = graph(probes)
    scale = float(expected.nan_to_num(neginf=0).abs().max())
    agree = torch.isclose(scores, expected, rtol=0, atol=_TOLERANCE * scale).flatten(1).all(1)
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
