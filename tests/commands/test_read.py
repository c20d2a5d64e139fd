import json
import sys
from xml.etree import ElementTree

import numpy as np
import pypdfium2
import pytest
from PIL import Image

from charrec.cli import main
from tests.drawing import line


@pytest.fixture
def read(literate, tmp_path, monkeypatch, capsys):
    """Run the command in an empty folder: its status, its output and its messages."""
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: (main(["read", str(literate), *arguments]), *capsys.readouterr())


def test_text_comes_bare_for_one_picture_and_with_paths_for_several(read):
    line("天地玄黄\n宇宙洪荒", spacing=12).save("page.png")
    line("明月").save("line.png")
    assert read("page.png")[:2] == (0, "天地玄黄\n宇宙洪荒\n")
    assert read("page.png", "line.png")[1] == "==> page.png <==\n天地玄黄\n宇宙洪荒\n==> line.png <==\n明月\n"
    assert read("line.png", "line.png", "--line")[1] == "line.png\t明月\n" * 2


@pytest.mark.parametrize("name", ["book.tif", "book.pdf"])
def test_json_has_a_record_for_each_page_and_for_each_bad_file(read, name, tmp_path):
    line("明月").save(name, save_all=True, append_images=[line(" "), line("小川")], resolution=200)
    (tmp_path / "a.pdf").write_bytes(b"%PDF-1.4 junk")
    status, out, err = read(".", "gone.png", "--json")
    records = [json.loads(each) for each in out.splitlines()]
    assert (status, "a.pdf" in err, "gone.png" in err) == (1, True, True)
    assert [(each["path"], each.get("page"), each["text"], "error" in each) for each in records] == [
        ("a.pdf", None, "", True),
        *((name, number, text, False) for number, text in enumerate(["明月", "", "小川"], 1)),
        ("gone.png", None, "", True),
    ]
    (found,) = records[1]["lines"]
    assert set(found) == {"text", "box", "angle", "words", "characters"}
    assert set(found["characters"][0]) == {"text", "box", "confidence", "alternatives"}
    assert records[1]["paragraphs"] == [{"text": "明月", "box": found["box"], "lines": [0]}]
    assert (records[1]["resolution"], records[1]["turn"]) == ([200, 200], 0)
    ink = Image.eval(line("明月").convert("L"), lambda tone: 255 * (tone < 128)).getbbox()
    assert np.abs(np.subtract(found["box"], ink)).max() <= 2


def test_the_lexicon_can_be_chosen(read, tmp_path):
    line("明月").save("a.png")
    (tmp_path / "words.txt").write_text("明月\n", "utf-8")
    assert {read("a.png", "--lexicon", each)[:2] for each in ("none", "zh,en", "words.txt")} == {(0, "明月\n")}
    status, _, err = read("a.png", "--lexicon", "gone.txt")
    assert (status, "--lexicon: gone.txt: no such file" in err) == (1, True)


def test_a_pdf_names_the_extra_that_it_needs(read, monkeypatch):
    line("明月").save("book.pdf")
    monkeypatch.setitem(sys.modules, "pypdfium2", None)
    assert "book.pdf: a PDF needs the pdf extra" in read("book.pdf")[2]


def test_hocr_is_well_formed_whatever_the_text_and_the_name(read):
    line("Cats & dots 1<2", 40).save("a<&'.png")
    page = ElementTree.fromstring(read("a<&'.png", "--hocr")[1].encode()).find(".//*[@class='ocr_page']")
    assert [each.text for each in page.iterfind(".//*[@class='ocrx_word']")] == ["Cats", "&", "dots", "1<2"]
    assert page.get("title").endswith("""; ppageno 0; image "a<&'.png\"""")


def test_hocr_numbers_pages_only_within_one_file(read):
    line("明月").save("a.png")
    assert "ppageno" not in read("a.png", "a.png", "--hocr", "--line")[1]


def test_a_searchable_pdf_has_each_readable_page_and_replaces_nothing(read, tmp_path):
    line("明月天地").save("a.tif", save_all=True, append_images=[line("Some cows")])
    assert read("a.tif", "gone.png", "--pdf", "out.pdf")[0] == 1
    written = (tmp_path / "out.pdf").read_bytes()
    assert [page.get_textpage().get_text_range() for page in pypdfium2.PdfDocument(written)] == [
        "明月天地",
        "Some cows",
    ]

    status, out, err = read("out.pdf", "--pdf", "out.pdf")
    assert (status, out, "out.pdf: exists already" in err) == (1, "", True)
    assert (tmp_path / "out.pdf").read_bytes() == written


@pytest.mark.parametrize(("picture", "name"), [("a.png", "a.png/b.pdf"), ("a.png", "b" * 300), ("gone.png", "b.pdf")])
def test_a_pdf_that_cannot_be_written_is_named(read, picture, name):
    line("明月").save("a.png")
    status, out, err = read(picture, "--pdf", name)
    assert (status, out, f"{name}: " in err) == (1, "", True)


def test_drawings_mark_the_doubtful_and_replace_nothing(read, tmp_path):
    line("明月天地").save("a.png")
    line("明月★天地").save("a.bmp")
    before = (tmp_path / "a.png").read_bytes()
    assert read("a.png", "a.bmp", "--line", "--draw", ".")[0] == 0
    sure, doubted = (np.array(Image.open(name)).astype(int) for name in ("a.read.png", "a (2).read.png"))
    assert [bool((each[..., 0] - each[..., 1] > 150).any()) for each in (sure, doubted)] == [False, True]
    assert (tmp_path / "a.png").read_bytes() == before


def test_a_file_that_takes_the_pdfs_name_meanwhile_is_kept_and_so_is_the_pdf(read, tmp_path, monkeypatch):
    line("明月").save("a.png")
    monkeypatch.setattr("charrec.commands.read.flush_results", lambda: (tmp_path / "out.pdf").write_text("mine"))

    status, _, err = read("a.png", "--pdf", "out.pdf")
    assert (status, "the result is in out (2).pdf" in err, (tmp_path / "out.pdf").read_text()) == (1, True, "mine")
    assert len(pypdfium2.PdfDocument("out (2).pdf")) == 1


def test_a_drawing_replaces_an_earlier_drawing_but_no_picture_of_the_users(read, tmp_path):
    line("明月").save("a.png")
    line("天地").save("a.read.png")
    before = (tmp_path / "a.read.png").read_bytes()

    assert read("a.png", "--draw", ".")[0] == read("a.png", "--draw", ".")[0] == 0
    assert sorted(file.name for file in tmp_path.iterdir()) == ["a (2).read.png", "a.png", "a.read.png"]
    assert (tmp_path / "a.read.png").read_bytes() == before
    assert read("a.png", "--draw", "a.png/inside")[:2] == (1, "")
