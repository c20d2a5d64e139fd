import io

import pikepdf
import pytest
from pikepdf import Dictionary, Name
from PIL import Image, PngImagePlugin

from charrec import CharrecError
from charrec.imaging.io.files import EncodedImage, decode, decode_picture, pages
from tests.drawing import encoded

HELVETICA = Dictionary(Type=Name.Font, Subtype=Name.Type1, BaseFont=Name.Helvetica)


def typeset(content=b"", field=None):
    document = pikepdf.new()
    page = document.add_blank_page(page_size=(200, 100))
    fonts = Dictionary(Font=Dictionary(F=HELVETICA))
    page.Resources, page.Contents = fonts, document.make_stream(content)
    if field:
        place = {"Type": Name.Annot, "Subtype": Name.Widget, "Rect": [20, 30, 180, 70], "F": 4}
        widget = document.make_indirect(Dictionary(FT=Name.Tx, T="item", V=field, DA="/F 20 Tf 0 g", **place))
        page.Annots, document.Root.AcroForm = [widget], Dictionary(Fields=[widget], DR=fonts, NeedAppearances=True)
    document.save(stream := io.BytesIO())
    return EncodedImage("a.pdf", stream.getvalue())


def test_what_is_filled_in_is_rendered():
    assert [decode(typeset(field=text)).min() < 50 for text in (None, "Garden")] == [False, True]


@pytest.mark.parametrize("points", [3, 10, 14])
def test_text_of_any_size_is_rendered_about_as_large(points):
    picture = decode_picture(typeset(b"BT /F %d Tf 10 40 Td (Harbour) Tj ET" % points))
    assert 22 < points * picture.info["dpi"][0] / 72 < 36


@pytest.mark.parametrize("resolution", [72, 300, 600])
def test_a_scan_is_rendered_in_its_own_pixels(resolution):
    content = encoded(Image.new("L", (255, 330)), "PDF", resolution=resolution)
    picture = decode_picture(EncodedImage("a.pdf", content))
    assert (picture.size, picture.info["dpi"]) == ((255, 330), pytest.approx([resolution] * 2, rel=1e-4))


@pytest.mark.parametrize(
    ("content", "dpi"),
    [
        (b"BT /F 60 Tf 10 40 Td (Title) Tj ET", 150),
        (b"q 20 0 0 10 0 0 cm BI /W 2 /H 1 /BPC 8 /CS /G ID ab EI Q", 828),  # a logo of the page's shape
        (b"BT /F 20 Tf 10 40 Td (Sign) Tj /F 1 Tf (here, unseen) Tj ET", 150),
    ],
)
def test_a_title_a_logo_and_hidden_anchors_do_not_set_the_resolution(content, dpi):
    assert decode_picture(typeset(content)).info["dpi"] == pytest.approx((dpi, dpi))


def test_a_locked_pdf_says_so():
    pikepdf.open(io.BytesIO(typeset().content)).save(locked := io.BytesIO(), encryption=pikepdf.Encryption(user="key"))
    with pytest.raises(CharrecError, match=r"a\.pdf: this PDF needs a password"):
        decode(EncodedImage("a.pdf", locked.getvalue()))


def test_bytes_may_come_before_the_header(tmp_path):
    content = encoded(Image.new("L", (30, 20)), "PDF", save_all=True, append_images=[Image.new("L", (30, 20))])
    (tmp_path / "a.pdf").write_bytes(content := b"\xef\xbb\xbfHTTP/1.1 200 OK\r\n\r\n" + content)
    assert [len(pages(each)) for each in (tmp_path / "a.pdf", EncodedImage("a.pdf", content))] == [2, 2]


def test_a_picture_that_mentions_a_pdf_is_a_picture():
    notes = PngImagePlugin.PngInfo()
    notes.add_text("Source", "%PDF-1.7")
    assert decode_picture(EncodedImage("a.png", encoded(Image.new("L", (7, 5)), "PNG", pnginfo=notes))).size == (7, 5)
    assert decode(EncodedImage("a.pgm", b"P5\n# from %PDF-1.4\n2 1 255\nab")).shape == (1, 2)
