from dataclasses import replace

import numpy as np
import pytest
from PIL import Image, ImageFilter

import charrec
from charrec.cli import main
from charrec.data.splits import DataSettings, load_splits, load_training_data
from charrec.ocr.training.line_cutting import cut_lines
from tests.data.writers import read, refusal
from tests.drawing import likeness, line, to_canvases
from tests.support import HANZI, glyph

TEXTS = ["天地玄黄，小川 Ohio 12", "鬱鬱葱葱的森林"]


@pytest.fixture(autouse=True)
def _brief_fine_tuning(monkeypatch):
    monkeypatch.setattr("charrec.recognizer.adding._MIN_STEPS", 1)
    monkeypatch.setattr("charrec.recognizer.adding._STEPS_PER_LINE", 1)


def write_line(folder, name, drawn, text=None):
    line(drawn).save(folder / f"{name}.png")
    (folder / f"{name.partition('.')[0]}.gt.txt").write_text(f"{text or drawn}\n", "utf-8")


def test_each_character_of_a_line_becomes_a_sample(tmp_path):
    write_line(tmp_path, "a", TEXTS[0])
    write_line(tmp_path, "b.bin", TEXTS[1])
    samples = read(tmp_path)
    assert samples.labels == list("".join(TEXTS).replace(" ", ""))
    wanted = to_canvases([np.array(glyph(text, 28)) for text in samples.labels])
    assert min(map(likeness, samples.inputs, wanted)) > 0.8
    assert read(tmp_path / "b.bin.png").labels == list(TEXTS[1])


@pytest.mark.parametrize("text", ["寒来暑往秋收冬", "鬱", "\u200b", "Quite another text", "鬱鬱葱葱\n的森林"])
def test_a_line_that_is_not_its_text_is_named_and_left_out(tmp_path, text):
    write_line(tmp_path, "bad", TEXTS[1], text)
    assert "no sample could be read" in refusal(tmp_path)
    write_line(tmp_path, "good", "明月")
    line("明月").save(tmp_path / "lone.png")
    samples = read(tmp_path)
    assert samples.labels == list("明月")
    assert sorted(message.split(".")[0].rpartition("/")[2] for message in samples.unreadable) == ["bad", "lone"]


@pytest.mark.parametrize(("text", "expected"), [("天地黄宇宙", "天地黄宇宙"), ("天地玄之黄宇宙", "天地玄黄宇宙")])
def test_a_slip_in_the_text_loses_no_other_character(tmp_path, text, expected):
    write_line(tmp_path, "a", "天地玄黄宇宙", text)
    samples = read(tmp_path)
    assert (samples.labels, samples.unreadable) == (list(expected), [])
    assert min(map(likeness, samples.inputs, to_canvases([np.array(glyph(each, 28)) for each in expected]))) > 0.8


def test_corrected_lines_teach_new_characters_to_a_reader(literate, tmp_path, capsys):
    write_line(tmp_path, "a", TEXTS[1])
    assert main(["add", str(literate), str(tmp_path), "-o", str(tmp_path / "new")]) == 0
    before, after = (
        charrec.load(each).read(line("森林的天地"), line=True)[0].text for each in (literate, tmp_path / "new")
    )
    assert (before != after, after) == (True, "森林的天地")
    assert main(["evaluate", str(tmp_path / "new"), str(tmp_path)]) == 0
    assert "accuracy 100.00% on 7 characters" in capsys.readouterr().out


def test_a_books_print_is_learned_for_characters_that_it_has_not_shown(literate, tmp_path):
    def printed(text):
        picture = line(text, 40).convert("L").filter(ImageFilter.MinFilter(3))
        return picture.transform(picture.size, Image.Transform.AFFINE, (1, 0.12, -4, 0, 1, 0), fillcolor=255).reduce(3)

    for name, text in enumerate([HANZI[8:22], HANZI[22:36]] * 2):
        printed(" " * name + text).save(tmp_path / f"{name}.png")
        (tmp_path / f"{name}.gt.txt").write_text(text, "utf-8")
    assert main(["add", str(literate), str(tmp_path), "-o", str(tmp_path / "new")]) == 0
    unshown = to_canvases([np.array(printed(text)) for text in HANZI[36:]])
    before, after = (charrec.load(each) for each in (literate, tmp_path / "new"))
    own = range(len(unshown)), [before.labels.index(text) for text in HANZI[36:]]
    assert -after(unshown)[own].mean() < 0.97 * -before(unshown)[own].mean()
    assert after.read(line(HANZI[36:]), line=True)[0].text == HANZI[36:]


def test_lines_are_refused_without_a_cutter(tmp_path):
    write_line(tmp_path, "a", TEXTS[1])
    assert "a.png: corrected lines cannot be cut into characters" in refusal(tmp_path, cut_lines=None)


def test_the_cutter_is_passed_on_and_is_no_part_of_the_cache_key(tmp_path):
    (tmp_path / "lines").mkdir()
    write_line(tmp_path / "lines", "a", TEXTS[1])
    settings = DataSettings(train=str(tmp_path / "lines"), test=str(tmp_path / "lines"), cache=str(tmp_path / "cache"))

    splits = load_splits(settings, 0, cut_lines=cut_lines)
    assert splits.train.labels == splits.test.labels == list(TEXTS[1])
    assert load_training_data(settings, 0).labels == list(TEXTS[1])
    assert load_training_data(replace(settings, cache=None), 0, cut_lines=cut_lines).labels == list(TEXTS[1])


def test_the_text_of_a_line_is_cut_into_clusters(tmp_path):
    write_line(tmp_path, "a", "天地ê黄", "\u200d天\U000e0100地\u200cê\u0304\u200d黄")
    assert read(tmp_path).labels == ["天\U000e0100", "地", "ê\u0304\u200d", "黄"]


def test_a_models_characters_decide_the_encoding_but_a_font_setting_does_not(tmp_path):
    line("图").save(tmp_path / "a.png")
    (tmp_path / "a.gt.txt").write_text("图\n", "gbk")
    assert read(tmp_path, model_labels=["图"]).labels == read(tmp_path, characters=["图"], part="test").labels == ["图"]
    assert "no sample could be read" in refusal(tmp_path, characters=["图"])

    (tmp_path / "b.gt.txt").write_text("山上的水\n", "gbk")
    assert read(tmp_path / "a.png").labels == ["图"]
