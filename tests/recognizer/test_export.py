import json
import subprocess
import sys
from pathlib import Path

import pytest
import torch

import charrec
from charrec.cli import main
from charrec.recognizer import export
from tests.support import DISCERNED, NEEDS_ONNX, TUNED, glyph

REPEATED = ("photo", "korean_print", "line_network", "finder")  # these have the same steps and model as another
DISTINCT = [name for name in TUNED if not name.endswith("_text") and name not in REPEATED] + ["bws_paper"]


@NEEDS_ONNX
@pytest.mark.parametrize("name", DISTINCT)
def test_onnxruntime_gives_the_same_scores(name, trained, tmp_path):
    import onnxruntime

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


@NEEDS_ONNX
def test_the_example_reads_clean_scans_as_charrec_does_without_it(discerning, tmp_path):
    assert main(["export", str(discerning), "--normalize", "-o", str(tmp_path / "model.onnx")]) == 0
    scans = [tmp_path / f"{place}.png" for place in range(len(DISCERNED))]
    for place, (scan, text) in enumerate(zip(scans, DISCERNED, strict=True)):
        glyph(text, 16 + 9 * place, page=(260, 240), at=(120, 125)).point(lambda tone: 40 + tone * 0.7).save(scan)
    alone = "import runpy, sys; sys.modules.update(torch=None, charrec=None)"
    alone += "; runpy.run_path(sys.argv.pop(1), {}, '__main__')"
    example = Path(__file__).parents[2] / "examples" / "onnx_predict.py"
    printed = subprocess.check_output([sys.executable, "-Xutf8", "-c", alone, example, tmp_path / "model.onnx", *scans])
    expected = [each.text for each in charrec.load(discerning).predict(scans)]
    assert [line[-1] for line in printed.decode().splitlines()] == expected == list(DISCERNED)
