"""These tests cover the report as a whole, and its embedded fonts."""

import io
import re
from dataclasses import replace

import matplotlib
import pytest
import torch
from fontTools.ttLib import TTFont

from charrec.cli import main
from charrec.data.fonts.faces import Shaper
from charrec.data.fonts.packaged import NOTO_FONTS
from charrec.data.samples import Samples
from charrec.data.text.charsets import resolve_characters
from charrec.inference.evaluation import evaluate
from charrec.models.kohonen import Kohonen
from charrec.recognizer.recognizer import Recognizer
from charrec.report.page import embedded_fonts
from charrec.report.results import headline_cards
from charrec.runs.run_folder import write_cause
from tests.report.pages import decode_uri, report_page, run_on_pictures, run_on_rows


def reevaluate(run, samples, min_confidence=0.0):
    """Return `run` as if it had been tested on `samples`."""
    evaluation = evaluate(run.recognizer, samples, min_confidence)
    return replace(run, evaluation=evaluation, metrics=run.metrics | evaluation.metrics())


def embedded_characters(page):
    """Return the characters that the page's embedded fonts hold, apart from the space."""
    fonts = [TTFont(io.BytesIO(decode_uri(uri))) for uri in re.findall(r"url\((.*?)\)", page.source)]
    return {chr(code) for font in fonts for code in font.getBestCmap()} - {" "}


def test_the_page_gives_the_metrics_and_is_self_contained(tmp_path):
    page = report_page(run_on_pictures(tmp_path, "csim_paper", "noise.levels=[0.25]"), tmp_path)
    assert page.within("b")[0] == "80.00%"
    assert "1 error in 5 samples" in page.text
    assert f"Tested on {tmp_path / 'test.npz'}" in page.text
    assert "ynthetic test data" not in page.text
    assert "plurality accuracy" in page.within("dt")
    assert {"25%", "compression.block", "noise.kind"} <= set(page.within("td"))

    titles = {"Under noise", "Accuracy against coverage", "Most confused pairs"}
    titles |= {"Confusion matrix", "Misclassified samples"}
    assert titles | {"perceptrons: corrections per sample"} <= set(page.within("h3"))

    addresses = [value for _, attrs in page.elements for key, value in attrs.items() if key in ("src", "href")]
    assert {address[:5] for address in addresses if address[0] != "#"} == {"data:"}
    assert not {"script", "link"} & {tag for tag, _ in page.elements}
    assert "url(" not in page.source


def test_top_k_has_a_card_only_with_more_classes_than_k(tmp_path):
    run = run_on_rows(tmp_path, "nearest")
    for classes, expected in ((5, []), (10, ["top-5 accuracy"]), (11, ["top-5 accuracy", "top-10 accuracy"])):
        cards = headline_cards(replace(run, metrics=run.metrics | {"classes": classes}))
        assert [title for title, _, _ in cards if title.startswith("top-")] == expected


def test_users_text_stays_text_and_cjk_comes_with_its_font(tmp_path):
    run = run_on_rows(tmp_path, "kohonen_paper", "model.size=4")
    names = {"a": "<u>", "b": '"><u>$\\x$ {{7*7}}', "c": "啊가"}
    run.recognizer.labels[:] = names.values()
    test = run.evaluation.samples
    labels = [*(names[label] for label in test.labels[:-1]), "<u>&amp;\udcff"]
    test = replace(test, labels=labels, groups=["<u>山"] * 5, headings=["<u>"] * 6, unreadable=["<u>.png"])
    run = reevaluate(run, replace(test, synthetic=True))
    run.metrics["test_data"] = run.metrics["settings"]["name"] = "</title><u>"
    page = report_page(run, tmp_path)
    assert "u" not in {tag for tag, _ in page.elements}
    assert set(names.values()) <= set(page.within("bdi"))
    assert {"<u>", "啊가"} <= set(page.within("text"))
    assert page.within("h1") == ["</title><u>"]
    for caveat in ("Synthetic test data", "never saw count as errors: <u>&amp;", "1 unreadable test file: <u>.png"):
        assert caveat in page.text
    assert embedded_characters(page) == set("啊가山")


@pytest.mark.parametrize("name", ["nearest", "csim_paper"])
def test_no_errors_only_rejections_and_no_known_labels(name, tmp_path):
    run = run_on_pictures(tmp_path, name)
    assert "Every test sample was classified correctly" in report_page(reevaluate(run, run.train), tmp_path).text
    unseen_samples = replace(run.train, labels=["z"] * len(run.train))
    page = report_page(reevaluate(run, unseen_samples, min_confidence=1.0), tmp_path)
    assert "the model rejected 6 test samples" in page.text
    assert "Accuracy against coverage" not in page.within("h3")


def test_all_hangul_makes_a_small_page(tmp_path):
    labels = list(resolve_characters("hangul", None))
    recognizer = Recognizer([], Kohonen(size=184, neighbors=1), labels, columns=6)
    recognizer.model.som.weights.normal_()
    recognizer.model.members.random_(len(labels))
    run = replace(run_on_rows(tmp_path, "nearest"), recognizer=recognizer)
    page = report_page(reevaluate(run, Samples(torch.randn(200, 6), labels[:200])), tmp_path)
    assert len(page.within("text")) == 25 * 25
    assert set(page.within("text")) <= embedded_characters(page)
    assert "Confusion matrix" not in page.within("h3")
    assert len(page.source.encode()) < 300_000


def test_drawing_is_repeatable_and_leaves_global_state_alone(tmp_path):
    run = run_on_rows(tmp_path, "nearest")
    first, state = report_page(run, tmp_path), torch.get_rng_state()
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30}):
        assert report_page(run, tmp_path).source == first.source
        assert matplotlib.rcParams["font.size"] == 30
    assert torch.equal(torch.get_rng_state(), state)


def test_training_writes_the_report_and_survives_a_failure_to_draw(tmp_path, capsys, monkeypatch):
    command = ["train", "experiment=csim_paper", "device=cpu", f"hydra.run.dir={tmp_path}"]
    command += ["data.train=noto-sans", "data.test_variants=1", "model.epochs=1"]
    write_cause(tmp_path / "error.txt", "from an earlier attempt in a sweep")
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
        "answers.csv",
        "earlier",
        "history.csv",
        "metrics.json",
        "model.safetensors",
    }


def test_an_embedded_font_still_joins_old_hangul(tmp_path):
    (uri,) = embedded_fonts("ᄒᆞᆫ 가ᇫ")
    font = TTFont(io.BytesIO(decode_uri(uri)))
    font.flavor = None
    font.save(tmp_path / "subset.otf")

    subset_shaper = Shaper(tmp_path / "subset.otf", 0, {}, 32)
    full_shaper = Shaper(NOTO_FONTS["noto-sans"][1], 0, {}, 32)
    for syllable in ("ᄒᆞᆫ", "가ᇫ"):
        assert subset_shaper.mask(syllable) == full_shaper.mask(syllable)
