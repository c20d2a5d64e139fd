import csv
import io
import json
from pathlib import Path

import pytest
from PIL import Image

import charrec
from charrec.cli import main
from tests.ocr.layout.sheet import MONO, Sheet

ROWS = [["Product", "Sold", "Change"], ["Green tea", "", "-3.50"], ["@home", "24", ""]]
SAFE_ROWS = [["Sales in the month of May", "", ""], *ROWS[:2], ["'@home", "24", ""]]


@pytest.fixture(scope="module")
def recognizer():
    return charrec.load("latin")


@pytest.fixture(scope="module")
def table():
    sheet = Sheet(size=22)
    sheet.write(1, 1, SAFE_ROWS[0][0])
    sheet.table(1, 3, ROWS, [0, 1, 1], ruled=True)
    return sheet.picture()


@pytest.fixture
def read(recognizer, table, tmp_path, monkeypatch, capsys):
    """Run the command in a folder that has a table's picture, and return its output."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("charrec.commands.read.load", lambda *_: recognizer)
    table.save("table.png")

    def run(*arguments):
        assert main(["read", "latin", "--lexicon", "none", *arguments]) == 0
        return capsys.readouterr().out

    return run


def parsed(text):
    assert text.startswith("\ufeff")
    return list(csv.reader(io.StringIO(text[1:])))


def test_csv_is_the_same_printed_in_a_folder_and_from_python(read, recognizer):
    printed = read("table.png", "--csv")
    assert parsed(printed) == SAFE_ROWS

    read("table.png", "--csv", "-o", "out")
    (page,) = recognizer.read("table.png", lexicon=None, tables=True)
    assert Path("out/table.png.read.csv").read_text("utf-8") == page.to_csv() == printed
    assert parsed(page.tables[0].to_csv()) == SAFE_ROWS[1:]


def test_among_several_pages_each_row_starts_with_its_source(read):
    Image.new("L", (40, 40), 255).save("=blank.png")
    rows = parsed(read("=blank.png", "table.png", "--csv"))
    assert rows == [["'=blank.png", ""], *(["table.png", *row] for row in SAFE_ROWS)]


def test_json_has_the_cells(read):
    (found,) = json.loads(read("table.png", "--json"))["tables"]
    assert (found["rows"], len(found["cells"])) == (ROWS, 7)

    cell = found["cells"][4]
    assert [cell[key] for key in ("text", "row", "column", "column_span")] == ["-3.50", 1, 2, 1]
    assert (cell["box"][2] == pytest.approx(found["box"][2], abs=3), 0.5 < cell["confidence"] <= 1) == (True, True)


def test_spacing_is_kept_on_a_page_and_in_a_line(read):
    page, line = Sheet(MONO, 20), Sheet(MONO, 20)
    for row, text in enumerate(["server:", "  port:   8080", "", "client:"]):
        page.write(1, 1 + 1.4 * row, text)
    line.write(1, 1, "name    value")
    page.picture().save("page.png")
    line.picture().save("line.png")

    assert read("page.png", "--keep-spacing") == "server:\n  port:   8080\n\nclient:\n"
    assert read("line.png", "--keep-spacing", "--line") == "name    value\n"
    assert parsed(read("line.png", "--csv", "--line")) == [["name value"]]


def test_a_page_without_cells_says_why(recognizer):
    blank, broken = recognizer.read(Image.new("L", (40, 40), 255)) + recognizer.read(b"junk", tables=True)
    assert (blank.tables, blank.spaced_text) == (None, None)
    with pytest.raises(charrec.CharrecError, match="tables=True"):
        blank.to_csv()
    with pytest.raises(charrec.CharrecError) as raised:
        broken.to_csv()
    assert str(raised.value) == broken.error
