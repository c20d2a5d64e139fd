import numpy as np
import pytest

from charrec import CharrecError
from charrec.data.formats.sheets import format_row, needs_tabs, read_labeled_sheet
from tests.data.writers import read, refusal, write, zipped
from tests.drawing import encoded, in_memory, likeness, sheet, to_canvases
from tests.support import glyph


@pytest.fixture(scope="module")
def scan():
    return encoded(sheet(["永 田", "大人十"]), "PNG")


def test_a_scan_finds_its_text(tmp_path, scan):
    path = write(tmp_path / "a.1.png", scan)
    assert "needs its text in a.1.txt" in refusal(path)
    write(tmp_path / "a.1.TXT", "永 田\r\n大人十\r\n".encode("gbk"))
    assert read(path, encoding="gbk").labels == list("永田大人十")
    assert read(path, encoding="gbk", only=set("田人")).labels == list("田人")


def test_a_folder_or_zip_of_pairs(tmp_path, scan):
    files = {"sheets/1.png": scan, "sheets/1.txt": "a b\ncde", "sheets/2.png": scan, "sheets/2.txt": "f g\nhij"}
    for name, content in files.items():
        write(tmp_path / name, content)
    for source in (tmp_path / "sheets", write(tmp_path / "a.zip", zipped(files))):
        assert read(source).labels == list("abcdefghij")
    (tmp_path / "sheets/2.txt").unlink()
    assert "needs its text in 2.txt" in refusal(tmp_path / "sheets")


def test_notes_in_label_folders_do_not_make_sheets(tmp_path, scan):
    for name in ("a/1.png", "a/1.txt", "b/1.png", "b/1.txt"):
        write(tmp_path / name, scan)
    assert read(tmp_path).labels == ["a", "b"]


def test_later_pages_are_not_dropped_silently(tmp_path):
    page = sheet(["永田"])
    page.save(tmp_path / "a.tif", save_all=True, append_images=[page])
    write(tmp_path / "a.txt", "永田")
    assert "has 2 pages" in refusal(tmp_path / "a.tif")


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("永 大\n人十\n", "永大人十"),
        ("\r\n永\u3000大\r\n人十 \r\n\r\n", "永大人十"),
        ("007\t\tNA\n\u1100\u1161\tten", ["007", "NA", "가", "ten"]),
        ("กี่ क्ष\nx\u0304葛\U000e0100", ["กี่", "क्ष", "x\u0304", "葛\U000e0100"]),
        ("a \u0301\nกา", ["a", "\u0301", "ก", "า"]),
    ],
)
def test_a_sheet_with_its_text_is_data(text, labels):
    found, boxes = zip(*read_labeled_sheet(in_memory(sheet(["永 大", "人十 "], skew=2)), text), strict=True)
    assert list(found) == list(labels)
    expected = to_canvases([np.array(glyph(each)) for each in "永大人十"])
    assert min(map(likeness, to_canvases(boxes), expected)) > 0.9


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("永 大\n人十口", "row 2, box 3 is empty, but the text has '口'"),
        ("永 大\n人", "row 2, box 2 is written in"),
        ("永 \ufffd\n人十", "row 1, box 3: replace"),
        ("永 大\n人十口口", "no grid of 2 × 4 boxes .* row 2, the longest"),
        (" \n", "text is empty"),
    ],
)
def test_a_mismatch_names_the_row(text, cause):
    with pytest.raises(CharrecError, match=f"^sheet.png: .*{cause}"):
        read_labeled_sheet(in_memory(sheet(["永 大", "人十 "])), text)


@pytest.mark.parametrize(
    ("label", "tabs"),
    [
        ("永", False),
        ("กี่", False),
        ("क्ष", False),
        ("10", True),
        ("กา", True),
        ("\u0301", True),
        ("क्", True),
        ("ᄀ", True),
    ],
)
def test_a_printed_row_reads_back(scan, label, tabs, tmp_path):
    rows = [[label, "", label], [label, label, "ष"]]
    assert needs_tabs([label, "ष"]) == tabs
    write(tmp_path / "a.txt", "\n".join(format_row(row, tabs) for row in rows))
    assert read(write(tmp_path / "a.png", scan)).labels == [label] * 4 + ["ष"]


def test_a_single_column_keeps_its_syllables_whole():
    found = read_labeled_sheet(in_memory(sheet(["永", "大", "人"])), "กา\nก\nเก")
    assert [label for label, _ in found] == ["กา", "ก", "เก"]


def test_a_models_characters_decide_the_encoding_of_a_sheets_text(tmp_path, scan):
    write(tmp_path / "a.txt", "가 나\n다라마".encode("cp949"))
    assert "a.txt: the encoding is ambiguous" in refusal(write(tmp_path / "a.png", scan))
    assert read(tmp_path, model_labels=["가"]).labels == list("가나다라마")


@pytest.mark.parametrize("text", ["永 田  \n大人十 ", "永 田\t\n大人十\u3000\n  \n", "永\t\t田\t\n大\t人\t十\t"])
def test_stray_white_space_at_the_ends_is_no_box(tmp_path, scan, text):
    write(tmp_path / "a.txt", text)
    assert read(write(tmp_path / "a.png", scan)).labels == list("永田大人十")


@pytest.mark.parametrize("text", ["永大 \n人十\n ", "永大     \n人十\n "])
def test_spaces_still_stand_for_an_empty_last_column_and_row(text):
    found = read_labeled_sheet(in_memory(sheet(["永大 ", "人十 ", "   "])), text)
    assert [label for label, _ in found] == list("永大人十")
