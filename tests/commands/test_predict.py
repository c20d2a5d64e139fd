import json
from pathlib import Path
from zipfile import ZipFile

import pytest
from PIL import Image

from charrec import Recognizer
from charrec.cli import main
from tests.drawing import sheet
from tests.support import glyph


@pytest.fixture
def predict(model, tmp_path, monkeypatch, capsys):
    """Run the command in an empty folder: its status, its lines (parsed, for JSON) and its messages."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = main(["predict", model, *arguments])
        output = capsys.readouterr()
        lines = output.out.splitlines()
        return status, list(map(json.loads, lines)) if "--json" in arguments else lines, output.err

    return run


def test_a_folder_with_pages_a_blank_and_a_bad_file(predict, tmp_path):
    glyph("山").save("a.PNG")
    (tmp_path / "b.jpg").write_text("junk")
    glyph("十").save("c.tif", save_all=True, append_images=[glyph(" "), glyph("啊")])
    status, records, messages = predict(".", "--json", "--top", "2")
    assert status == 1
    assert [(record["path"], record.get("page"), record["text"], "error" in record) for record in records] == [
        ("a.PNG", None, "山", False),
        ("b.jpg", None, None, True),
        ("c.tif", 1, "十", False),
        ("c.tif", 2, None, False),
        ("c.tif", 3, "啊", False),
    ]
    assert len(records[0]["candidates"]) == 2
    assert messages == f"error: {records[1]['error']}\n"
    status, lines, _ = predict("c.tif")
    assert status == 0
    assert [line.split("\t")[:2] for line in lines] == [["c.tif#1", "十"], ["c.tif#2", "(rejected)"], ["c.tif#3", "啊"]]


def test_an_empty_folder_or_missing_file_loses_no_other_result(predict, tmp_path):
    (tmp_path / "empty").mkdir()
    glyph("山").save("~$a.png")
    status, records, messages = predict("empty", "~$a.png", "gone.png", "--json")
    assert status == 1
    assert [(record["path"], record["text"]) for record in records] == [
        ("empty", None),
        ("~$a.png", "山"),
        ("gone.png", None),
    ]
    assert "empty: this folder holds no images" in messages
    assert "gone.png: No such file" in messages


def test_results_are_printed_before_the_next_chunk_is_read(predict, monkeypatch, capsys):
    glyph("山").save("a.png")
    printed, original = [], Recognizer.predict

    def watched(*arguments, **options):
        printed.append(capsys.readouterr().out.count("山"))
        return original(*arguments, **options)

    monkeypatch.setattr(Recognizer, "chunk_size", 2)
    monkeypatch.setattr(Recognizer, "predict", watched)
    predict(*["a.png"] * 5)
    assert printed == [0, 2, 2]


def test_a_zip_and_a_list_name_their_images(predict):
    glyph("山").save("a, b.png")
    glyph("十").save("c.png")
    with ZipFile("both.zip", "w") as archive:
        archive.write("a, b.png", "in/a.png")
        archive.writestr("in/broken.png", "no picture")
        archive.write("c.png")
    status, lines, messages = predict("both.zip")
    assert (status, [line.split("\t")[:2] for line in lines]) == (
        1,
        [["both.zip/c.png", "十"], ["both.zip/in/a.png", "山"]],
    )
    assert "both.zip/in/broken.png" in messages
    Path("list.csv").write_text("file,label\r\na, b.png\r\ngone.png,x\r\nc.png,y\r\n", "utf-8")
    status, lines, messages = predict("list.csv")
    assert (status, [line.split("\t")[:2] for line in lines]) == (1, [["a, b.png", "山"], ["c.png", "十"]])
    assert "list.csv: line 3" in messages


def test_a_sheet_is_printed_a_line_a_row(predict):
    sheet(["山 啊", "十山 "], skew=3).save("sheet.png")
    assert predict("sheet.png", "--grid", "2x3") == (0, ["山 啊", "十山 "], "")
    assert predict("sheet.png", "--grid", "2x3", "--min-confidence", "1")[1] == ["\ufffd \ufffd", "\ufffd\ufffd "]
    _, records, _ = predict("sheet.png", "--grid", "2x3", "--json")
    assert [(record["row"], record["column"], record["text"], record["empty"]) for record in records[1:4]] == [
        (1, 2, None, True),
        (1, 3, "啊", False),
        (2, 1, "十", False),
    ]


def test_a_page_without_the_grid_loses_no_other_page(predict):
    sheet(["山十"]).save("s.tif", save_all=True, append_images=[Image.new("L", (99, 99)), sheet(["  "])])
    status, lines, messages = predict("s.tif", "--grid", "1x2")
    assert (status, lines) == (1, ["==> s.tif#1 <==", "山十", "==> s.tif#3 <==", "  "])
    assert messages.startswith("error: s.tif#2: no grid of 1 × 2 boxes")


@pytest.mark.parametrize("grid", ["4", "0x3", "4x", "101x2", "2x3x4"])
def test_a_malformed_grid(predict, grid, capsys):
    with pytest.raises(SystemExit):
        predict("a.png", "--grid", grid)
    assert "such as 4x10" in capsys.readouterr().err
