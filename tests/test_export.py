import json

import onnxruntime
import pytest
import torch

import charrec
from charrec import export
from charrec.cli import main
from tests.support import TUNED

# These have the same steps and model as another.
DISTINCT = [name for name in TUNED if not name.endswith("_text") and name != "photo"]


@pytest.mark.parametrize("name", DISTINCT)
def test_onnxruntime_gives_the_same_scores(name, trained, tmp_path):
    run, folder = trained(name)
    assert main(["export", str(folder), "-o", str(tmp_path / "model.onnx")]) == 0
    recognizer, canvases = charrec.load(folder), run.evaluation.samples.inputs
    session = onnxruntime.InferenceSession(tmp_path / "model.onnx")
    with torch.no_grad():
        glyphs, expected = recognizer.steps[0](canvases / 255), recognizer(canvases)
    for rows in (slice(None), slice(1)):
        scores = torch.from_numpy(session.run(["scores"], {"glyphs": glyphs[rows].numpy()})[0])
        scale = float(expected.nan_to_num(neginf=0).abs().max())
        torch.testing.assert_close(scores, expected[rows], rtol=0, atol=2e-3 * scale)
        assert torch.equal(scores.argmax(1), expected[rows].argmax(1))
    assert json.loads(session.get_modelmeta().custom_metadata_map["labels"]) == list("HOXZ")
    assert b"charrec/" not in (tmp_path / "model.onnx").read_bytes()


def test_export_never_replaces_the_model(trained, capsys):
    model = str(trained("nearest")[1] / "model.safetensors")
    assert main(["export", model, "-o", model]) == 1
    assert "choose another name" in capsys.readouterr().err


def test_the_missing_extra_is_named(trained, tmp_path, monkeypatch):
    monkeypatch.setattr(export, "find_spec", lambda name: None)
    with pytest.raises(charrec.CharrecError, match="onnx extra"):
        export.export_onnx(trained("nearest")[0].recognizer, tmp_path / "model.onnx")
