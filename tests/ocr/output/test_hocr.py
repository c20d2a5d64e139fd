from xml.etree import ElementTree

import pytest

from charrec.ocr.output import hocr
from tests.ocr.output.sample_page import PAGE, TEXTS


def test_hocr_has_what_its_consumers_look_for():
    element = hocr.hocr_page(PAGE, 'a; b"c.tif', 4, 0, is_only_file=True)
    document = ElementTree.fromstring((hocr.HEAD + element + hocr.TAIL).encode())
    page = document.find(".//{*}div[@class='ocr_page']")
    assert page.get("title").split("; ") == [
        "bbox 0 0 300 200",
        "ppageno 4",
        "scan_res 144 144",
        'image "a%3B b%22c.tif"',
    ]

    paragraphs = page.findall(".//{*}p[@class='ocr_par']")
    assert [(len(each), each.get("dir")) for each in paragraphs] == [(2, None), (1, "rtl")]
    assert ["".join(line.itertext()) for each in paragraphs for line in each] == TEXTS
    assert paragraphs[0][0].get("title") == "bbox 20 20 220 40; baseline 0.0000 0"


@pytest.mark.parametrize(("separator", "name"), [("/", "scans%5Ca.tif"), ("\\", "scans/a.tif")])
def test_a_page_among_other_files_has_no_ppageno_and_no_path_has_a_backslash(separator, name, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("os.sep", separator)
        element = hocr.hocr_page(PAGE, "scans\\a.tif", 4, 7, is_only_file=False)

    properties = ElementTree.fromstring(element).get("title").split("; ")
    assert properties == ["bbox 0 0 300 200", f'x_source "{name}" "4"', "scan_res 144 144", f'image "{name}"']
