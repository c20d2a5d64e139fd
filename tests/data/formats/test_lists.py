import unicodedata

import pytest

from charrec.data.formats.lists import listed_images
from tests.data.writers import marks, png, read, refusal, shows, write

IMAGES = marks(2)


@pytest.fixture
def folder(tmp_path):
    write(tmp_path / "scans/a (1).png", png(IMAGES[0]))
    write(tmp_path / unicodedata.normalize("NFD", "scans/나.PNG"), png(IMAGES[1]))
    return tmp_path


@pytest.mark.parametrize(
    "text",
    [
        "scans/a (1).png,007\nscans/나.PNG,NA",
        "007\tscans\\a (1).png\r\n\r\nNA\tscans\\나.PNG\r\n",
        "scans/a (1).png 007\rscans/나.PNG  NA",
        'My scans, May\n\nfile;writer;Label\n"scans/a (1).png";1;="007"\n;;\nscans/나.PNG ; 2 ; NA;\n',
        ",path,name\n0,scans/a (1).png,007\n1,scans/나.PNG,NA\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_layouts(folder, text, encoding):
    samples = read(write(folder / "labels.csv", text.encode(encoding)))
    assert samples.labels == ["007", "NA"]
    assert shows(samples, IMAGES)


@pytest.mark.parametrize(("written", "label"), [('"', '"'), ('""""', '"'), ('","', ","), ("1e3", "1e3"), ("#", "#")])
def test_awkward_labels(folder, written, label):
    assert read(write(folder / "a.csv", f"scans/나.PNG,{written}\nscans/나.PNG,b")).labels == [label, "b"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("scans/나.PNG,a\nscans/gone.png,b", "line 2: there is no file"),
        ("scans/gone.pn,a\nscans/나.PNG,b", "line 1"),
        ("scans/나.PNG,a\n\nscans/나.PNG", "line 3: needs a path and a label"),
        ("scans/나.PNG,a\nscans/나.PNG,b,c", "line 2: has 3 cells, not 2"),
        ("scans/나.PNG,a,kim\nscans/나.PNG,b,lee", "the label column is ambiguous"),
        ("scans/나.PNG\nscans/나.PNG", "line 1 has a path but no label"),
    ],
)
def test_errors_are_reported_with_their_position(folder, text, message):
    assert f"a.csv: {message}" in refusal(write(folder / "a.csv", text))


def test_an_unreadable_image_loses_no_other(folder):
    write(folder / "bad.png", b"junk")
    samples = read(write(folder / "a.csv", "bad.png,x\nscans/나.PNG,y"))
    assert (samples.labels, len(samples.unreadable)) == (["y"], 1)
    assert shows(samples, IMAGES[1:])


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ('scans/나.PNG,"永\r\n"\r\nscans/나.PNG,b', ["永", "b"]),
        ('"\n永";scans/나.PNG\n"a;\n""b""";scans/나.PNG', ["永", 'a;\n"b"']),
        ('path,label,"my\nnotes"\nscans/나.PNG,a,"one,\ntwo"\nscans/나.PNG,b,', ["a", "b"]),
        ('scans/나.PNG,"\nscans/나.PNG,b\nscans/나.PNG,"', ['"', "b", '"']),
        ('",scans/나.PNG\n",scans/나.PNG', ['"', '"']),
    ],
)
def test_a_quoted_cell_may_hold_a_line_break(folder, text, labels):
    path = write(folder / "a.csv", text)
    assert read(path).labels == labels
    assert [each.suffix for each in listed_images(text, path)] == [".PNG"] * len(labels)
