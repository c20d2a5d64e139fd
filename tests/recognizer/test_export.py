import json
import runpy
import subprocess
import sys
from pathlib import Path

import pytest
import torch
from torch import nn

import charrec
from charrec.cli import main
from charrec.core.ownership import is_own_file
from charrec.models.line_recognizer import LineRecognizer
from charrec.models.text_detector import TextDetector
from charrec.ocr.shipped import shipped_detector, shipped_line_recognizer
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


def shallow_networks():
    """Return both networks with few layers, since it takes seconds to trace the whole ones."""
    recognizer, detector = LineRecognizer(alphabet=list("ab"), width=1), TextDetector(width=1)
    recognizer.shapes, recognizer.context = nn.Conv2d(1, 12, (32, 4), (32, 4)), nn.ModuleList()
    recognizer.frames = detector.back_to_middle = detector.back_to_fine = nn.Identity()
    detector.fine, detector.middle, detector.coarse = nn.Conv2d(1, 2, 4, 4), nn.AvgPool2d(2), nn.AvgPool2d(2)
    return recognizer, detector


@NEEDS_ONNX
def test_a_model_for_text_also_gets_its_networks_for_any_size(trained, tmp_path, monkeypatch, capsys):
    import onnxruntime

    model = charrec.load(trained("nearest")[1])
    assert export.text_networks(model) == {}
    model.notes["for_text"] = True
    assert export.text_networks(model)["detector"] is shipped_detector(model.device)

    model.line_network, model.finder = shallow_networks()
    monkeypatch.setattr("charrec.commands.export.load", lambda *_: model)
    monkeypatch.setattr("charrec.commands.export.export_onnx", lambda *_: None)
    capsys.readouterr()
    assert main(["export", "latin", "-o", str(tmp_path / "a.onnx")]) == 0
    out, err = capsys.readouterr()
    assert out == f"{tmp_path / 'a.onnx'}\n"

    for name, network, input_name, inputs, key, last in (
        ("line_recognizer", model.line_network, "crops", torch.rand(1, 32, 20), "alphabet", "b"),
        ("detector", model.finder, "pages", 255 * torch.rand(4, 48, 16), "maps", "log_size"),
    ):
        path = tmp_path / f"a.{name}.onnx"
        session = onnxruntime.InferenceSession(path)
        outputs = torch.from_numpy(session.run(None, {input_name: inputs.numpy()})[0])
        torch.testing.assert_close(outputs, network(inputs), rtol=0, atol=1e-4)
        assert json.loads(session.get_modelmeta().custom_metadata_map[key])[-1] == last
        assert (str(path) in err, is_own_file(path)) == (True, True)


@NEEDS_ONNX
def test_the_example_decodes_a_line_by_the_metadata(tmp_path):
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "onnx_read_line.py"))
    network = shipped_line_recognizer(torch.device("cpu"))
    facts = export._line_recognizer_facts(network)

    glyph("Happy 2041", page=(300, 70)).save(tmp_path / "line.png")
    frames = network(torch.from_numpy(example["crop"](tmp_path / "line.png", facts))[None])
    assert example["decode"](frames[0].numpy(force=True), facts["classes"]) == "Happy 2041"
