import io
import json
import os
import sys
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import pypdfium2
import pytest
from PIL import Image

from charrec.cli import main
from charrec.errors import CharrecError
from charrec.imaging.io import files
from charrec.imaging.io.scans import open_scan
from charrec.ocr.results import Character, Line, Page

BLANK, BROKEN, INTERRUPTING = 7, 8, 9  # the widths of the pictures that the stub does not simply read


class StubReader:
    """It reads a picture as its width, and records its sources."""

    def __init__(self):
        self.sources = []

    def read_with_scans(self, sources):
        return map(self._read, sources)

    def _read(self, source):
        self.sources.append(str(source))
        try:
            scan = open_scan(source)
        except CharrecError as error:
            return Page(error=str(error)), None

        width = scan.size[0]
        if width == INTERRUPTING:
            raise KeyboardInterrupt
        if width == BROKEN:
            return Page(error=f"{source}: is broken"), None
        box = 0, 0, *scan.size
        return Page([] if width == BLANK else [Line(str(width), box, [Character(str(width), box, 1)])], scan.size), scan


@pytest.fixture
def read(tmp_path, monkeypatch, capsys):
    """Run the command in an empty folder: its status, what it read, its output and its messages."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        reader = StubReader()
        monkeypatch.setattr("charrec.commands.read._make_reader", lambda options: reader)
        return main(["read", "model", *arguments]), reader.sources, *capsys.readouterr()

    return run


def save(name, *widths):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    first, *others = (Image.new("L", (width, 10), 200) for width in widths)
    first.save(name, **({"save_all": True, "append_images": others} if others else {}))


def contents(folder, pattern="*.txt"):
    return {path.relative_to(folder).as_posix(): path.read_text("utf-8") for path in Path(folder).rglob(pattern)}


def test_each_input_has_its_own_result_whatever_the_order_and_the_spelling(read):
    for width, name in enumerate(["x/scans/a.png", "x/scans/a.jpg", "x/scans/sub/a.png", "y/scans/a.png"], 11):
        save(name, width)
    save("book.tif", 20, BLANK)
    save("blank.png", BLANK)

    assert read("y/scans", "-o", "out")[:3] == (0, [str(Path("y/scans/a.png"))], "")
    status, sources, _, err = read("x/scans", "blank.png", "book.tif", str(Path("y").absolute()), "x", "-o", "out/")
    assert (status, len(sources), err) == (0, 6, "out: passing over 1 finished input\n")
    assert contents("out") == {
        "x/scans/a.png.read.txt": "11\n",
        "x/scans/a.jpg.read.txt": "12\n",
        "x/scans/sub/a.png.read.txt": "13\n",
        "y/scans/a.png.read.txt": "14\n",
        "book.tif.read.txt": "==> book.tif#1 <==\n20\n==> book.tif#2 <==\n",
        "blank.png.read.txt": "",
    }
    assert read(".", "-o", "out") == (0, [], "", "out: passing over 6 finished inputs\n")


def test_a_file_in_the_folder_and_its_namesake_outside_are_told_apart(read):
    save("a.png", 11)
    save("out/a.png", 12)
    assert read("a.png", "-o", "out")[0] == read("out", "-o", "out")[0] == 0
    assert contents("out") == {"a.png (2).read.txt": "11\n", "a.png.read.txt": "12\n"}


def test_a_result_is_what_would_be_printed_for_its_input(read):
    save("book.tif", 11, 12)
    for suffix, flags in (("txt", ["--line"]), ("jsonl", ["--json"]), ("hocr", ["--hocr"])):
        assert read("book.tif", *flags, "-o", "out")[0] == 0
        assert Path(f"out/book.tif.read.{suffix}").read_text("utf-8") == read("book.tif", *flags)[2]
    assert len(ElementTree.parse("out/book.tif.read.hocr").findall(".//*[@class='ocr_page']")) == 2


@pytest.mark.parametrize(("width", "status"), [(BROKEN, 1), (INTERRUPTING, 130)])
def test_a_document_that_failed_or_was_stopped_is_read_again(read, width, status):
    save("a.png", 11)
    save("b.tif", 12, width)
    assert read(".", "-o", "out", "--pdf")[0] == status
    assert sorted(path.name for path in Path("out").iterdir()) == ["a.png.read.pdf", "a.png.read.txt"]

    save("b.tif", 12, 13)
    assert read(".", "-o", "out", "--pdf")[:2] == (0, ["b.tif#1", "b.tif#2"])
    assert [page.get_textpage().get_text_range() for page in pypdfium2.PdfDocument("out/b.tif.read.pdf")] == [
        "12",
        "13",
    ]


def test_finished_inputs_are_not_opened_and_a_changed_one_is_named(read, monkeypatch):
    save("a.png", 11)
    with zipfile.ZipFile("b.zip", "w") as archive:
        archive.write("a.png", "sub/b.png")
    assert read("a.png", "b.zip", "-o", ".")[0] == 0
    assert contents(".") == {"a.png.read.txt": "11\n", "b.zip.read/sub/b.png.read.txt": "11\n"}

    os.utime("a.png.read.txt", (0, 0))
    monkeypatch.setattr(files, "_open_file", None)
    monkeypatch.setattr(zipfile.ZipFile, "open", None)
    status, sources, _, err = read("a.png", "b.zip", "-o", ".")
    assert (status, sources, "warning: a.png: changed after being read" in err) == (0, [], True)


@pytest.mark.parametrize("folder", ["scans", "scans/done"])
def test_its_own_pdfs_and_drawings_are_read_only_if_they_are_named(read, folder):
    save("scans/a.png", 11)
    save("scans/to.read.pdf", 12)
    for expected in (2, 0):
        status, sources, *_ = read("scans", "-o", folder, "--pdf", "--draw", folder)
        assert (status, len(sources)) == (0, expected)
    for _ in range(2):
        assert len(read("scans", "--draw", folder)[1]) == 2
    assert len(read(f"{folder}/a.read.png", f"{folder}/a.png.read.pdf")[1]) == 2


def test_what_a_later_run_adds_covers_the_finished_inputs_and_keeps_their_corrections(read):
    save("a.png", 11)
    save("a.bmp", 12)
    read("a.png", "-o", "out")
    Path("out/a.png.read.txt").write_text("corrected")

    assert "reading 1 finished input again" in read("a.png", "a.bmp", "-o", "out", "--pdf", "all.pdf")[3]
    assert len(pypdfium2.PdfDocument("all.pdf")) == 2

    for name in ("a.png", "a.bmp"):
        assert read(name, "-o", "out", "--draw", "drawn")[1] == [name]
    assert [Image.open(f"drawn/{name}.read.png").width for name in ("a.png", "a.bmp")] == [11, 12]
    assert contents("out") == {"a.png.read.txt": "corrected", "a.bmp.read.txt": "12\n"}


def test_a_result_that_cannot_be_written_does_not_stop_the_others(read):
    save("a.png", 11)
    save("b.png", 12)
    Path("out/a.png.read.txt").mkdir(parents=True)
    status, _, _, err = read(".", "-o", "out")
    assert (status, "a.png.read.txt: exists" in err, Path("out/b.png.read.txt").read_text()) == (1, True, "12\n")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["a.png", "--pdf"], "add -o FOLDER"),
        (["a.png", "-o", "a.png"], "a.png: "),
        (["a.png", "-o", ""], "give the name of a folder"),
        (["-", "-o", "out"], "leave out -o"),
    ],
)
def test_an_output_that_cannot_work_is_refused_at_once(read, arguments, cause):
    save("a.png", 11)
    status, sources, _, err = read(*arguments)
    assert (status, sources, cause in err) == (1, [], True)


def test_a_page_is_decoded_once_for_the_pdf_and_the_drawing(read, monkeypatch):
    save("a.png", 11)
    decoded, load = [], files.load_upright
    monkeypatch.setattr(files, "load_upright", lambda picture: decoded.append(picture) or load(picture))
    assert (read("a.png", "--pdf", "a.pdf", "--draw", ".")[0], len(decoded)) == (0, 1)


@pytest.mark.parametrize(("name", "pages"), [("a.png", [None]), ("a.tif", [1, 2]), ("a.pdf", [1, 2])])
def test_a_dash_is_standard_input(read, monkeypatch, name, pages):
    save(name, *[20] * len(pages))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(Path(name).read_bytes())))
    status, _, out, _ = read("-", "--json", "--pdf", "out.pdf")
    records = [(each["path"], each.get("page")) for each in map(json.loads, out.splitlines())]
    assert (status, records, len(pypdfium2.PdfDocument("out.pdf"))) == (0, [("-", each) for each in pages], len(pages))


def test_an_empty_standard_input_and_a_terminal_are_refused_and_a_file_named_dash_is_read(read, monkeypatch):
    save("a.png", 11)
    Path("a.png").rename("-")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO()))
    assert read("-") == (1, [], "", "error: -: standard input is empty\n")
    assert read("./-")[2] == "11\n"

    monkeypatch.setattr(sys.stdin, "isatty", lambda: True)
    assert "nothing is piped" in read("-")[3]
