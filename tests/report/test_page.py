import io
import re
from dataclasses import replace

import matplotlib
import pytest
import torch
from fontTools.ttLib import TTFont

from charrec.cli import main
from charrec.data.samples import Samples
from charrec.data.text.charsets import resolve_characters
from charrec.inference.evaluation import evaluate
from charrec.models.kohonen import Kohonen
from charrec.recognizer.recognizer import Recognizer
from tests.report.pages import decoded, report, run_on_pictures, run_on_rows


def retested(run, samples, min_confidence=0.0):
    evaluation = evaluate(run.recognizer, samples, min_confidence)
    return replace(run, evaluation=evaluation, metrics=run.metrics | evaluation.metrics())


def embedded_characters(page):
    fonts = [TTFont(io.BytesIO(decoded(uri))) for uri in re.findall(r"url\((.*?)\)", page.source)]
    return {chr(code) for font in fonts for code in font.getBestCmap()} - {" "}


def test_the_page_gives_the_figures_and_needs_nothing_else(tmp_path):
    page = report(run_on_pictures(tmp_path, "csim_paper", "noise.levels=[0.25]"), tmp_path)
    assert page.within("b")[0] == "80.00%"
    assert "1 error in 5 samples" in page.text
    assert f"Tested on {tmp_path / 'test.npz'}" in page.text
    assert "ynthetic test data" not in page.text
    assert "plurality accuracy" in page.within("dt")
    assert {"25%", "compression.block", "noise.kind"} <= set(page.within("td"))
    titles = {"Under noise", "Accuracy against coverage", "Most confused pairs", "Confusion table", "Misread samples"}
    assert titles | {"perceptrons: corrections per sample"} <= set(page.within("h3"))
    addresses = [value for _, attrs in page.elements for key, value in attrs.items() if key in ("src", "href")]
    assert {address[:5] for address in addresses if address[0] != "#"} == {"data:"}
    assert not {"script", "link"} & {tag for tag, _ in page.elements}
    assert "url(" not in page.source


def test_users_text_stays_text_and_cjk_comes_with_its_font(tmp_path):
    run = run_on_rows(tmp_path, "kohonen_paper", "model.size=4")
    names = {"a": "<u>", "b": '"><u>$\\x$ {{7*7}}', "c": "啊가"}
    run.recognizer.labels[:] = names.values()
    test = run.evaluation.samples
    labels = [*(names[label] for label in test.labels[:-1]), "<u>&amp;\udcff"]
    test = replace(test, labels=labels, groups=["<u>山"] * 5, headings=["<u>"] * 6, unreadable=["<u>.png"])
    run = retested(run, replace(test, synthetic=True))
    run.metrics["test_data"] = run.metrics["settings"]["name"] = "</title><u>"
    page = report(run, tmp_path)
    assert "u" not in {tag for tag, _ in page.elements}
    assert set(names.values()) <= set(page.within("bdi"))
    assert {"<u>", "啊가"} <= set(page.within("text"))
    assert page.within("h1") == ["</title><u>"]
    for caveat in ("Synthetic test data", "never saw count as errors: <u>&amp;", "1 unreadable test file: <u>.png"):
        assert caveat in page.text
    assert embedded_characters(page) == set("啊가山")


@pytest.mark.parametrize("name", ["nearest", "csim_paper"])
def test_no_errors_no_answers_and_no_known_labels(name, tmp_path):
    run = run_on_pictures(tmp_path, name)
    assert "Every test sample was read correctly" in report(retested(run, run.train), tmp_path).text
    strangers = replace(run.train, labels=["z"] * len(run.train))
    page = report(retested(run, strangers, min_confidence=1.0), tmp_path)
    assert "6 test samples got no answer" in page.text
    assert "Accuracy against coverage" not in page.within("h3")


def test_all_hangul_makes_a_small_page(tmp_path):
    labels = list(resolve_characters("hangul", None))
    recognizer = Recognizer([], Kohonen(size=184, neighbors=1), labels, columns=6)
    recognizer.model.som.weights.normal_()
    recognizer.model.members.random_(len(labels))
    run = replace(run_on_rows(tmp_path, "nearest"), recognizer=recognizer)
    page = report(retested(run, Samples(torch.randn(200, 6), labels[:200])), tmp_path)
    assert len(page.within("text")) == 25 * 25
    assert set(page.within("text")) <= embedded_characters(page)
    assert "Confusion table" not in page.within("h3")
    assert len(page.source.encode()) < 300_000


def test_drawing_is_repeatable_and_leaves_global_state_alone(tmp_path):
    run = run_on_rows(tmp_path, "nearest")
    first, state = report(run, tmp_path), torch.get_rng_state()
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30}):
        assert report(run, tmp_path).source == first.source
        assert matplotlib.rcParams["font.size"] == 30
    assert torch.equal(torch.get_rng_state(), state)


def test_training_writes_the_report_and_outlives_a_failure_to_draw(tmp_path, capsys, monkeypatch):
    command = ["train", "experiment=csim_paper", "device=cpu", f"hydra.run.dir={tmp_path}"]
    command += ["data.train=noto-sans", "data.test_variants=1", "model.epochs=1"]
    (tmp_path / "error.txt").write_text("from an earlier attempt in a sweep")
    assert main(command) == 0
    assert f"report   {tmp_path / 'report.html'}" in capsys.readouterr().out
    assert "Synthetic test data" in (tmp_path / "report.html").read_text("utf-8")

    monkeypatch.setattr("charrec.report.page.embedded_fonts", lambda text: 1 / 0)
    assert main(command) == 0
    output = capsys.readouterr()
    assert "report  " not in output.out
    assert re.search("warning: no report was written.*ZeroDivisionError", output.err, re.DOTALL)
    assert {path.name for path in tmp_path.iterdir()} == {
        ".hydra",
        "earlier",
        "history.csv",
        "metrics.json",
        "model.safetensors",
    }
