import io
import zlib

import numpy as np
import pikepdf
import pypdfium2
import pytest
from pikepdf import Dictionary, Name
from PIL import Image, PngImagePlugin

from charrec import CharrecError
from charrec.imaging.io.files import EncodedImage, decode, decode_picture, pages
from tests.drawing import encoded

HELVETICA = Dictionary(Type=Name.Font, Subtype=Name.Type1, BaseFont=Name.Helvetica)
NOISE = Image.fromarray(np.random.default_rng(0).integers(256, size=(100, 200), dtype=np.uint8))
JPEG, FLATE = encoded(NOISE, "JPEG"), zlib.compress(NOISE.tobytes())
SCAN = b"q 48 0 0 24 0 0 cm /I Do Q "  # NOISE at 300 dots per inch


def scanned(content=SCAN, data=FLATE, codec="/FlateDecode", **entries):
    """Return a PDF whose `content` may draw a picture /I, or a form /Half that holds `SCAN` at half its size."""
    document = pikepdf.new()
    image = document.make_stream(data, Subtype=Name.Image, Width=200, Height=100, BitsPerComponent=8)
    image.ColorSpace, image.Filter = Name.DeviceGray, Name(codec)
    form = document.make_stream(SCAN, Subtype=Name.Form, BBox=[0, 0, 48, 24], Matrix=[0.5, 0, 0, 0.5, 0, 0])
    form.Resources = Dictionary(XObject=Dictionary(I=image))

    page = document.add_blank_page(page_size=(48, 24))
    page.Resources = Dictionary(XObject=Dictionary(I=image, Half=form), Font=Dictionary(F=HELVETICA))
    page.Contents = document.make_stream(content)
    for key, value in entries.items():
        page.obj[f"/{key}"] = value
    document.save(stream := io.BytesIO(), compress_streams=False)
    return EncodedImage("a.pdf", stream.getvalue())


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


@pytest.mark.parametrize(
    ("content", "entries", "size", "dpi"),
    [
        (SCAN, {"CropBox": [12, 6, 24, 12]}, (50, 25), 300),
        (SCAN + b"0 0 1 1 re f", {"CropBox": [0, 0, 12, 6]}, (50, 25), 300),
        (SCAN, {"Rotate": 90}, (100, 200), 300),
        (SCAN, {"UserUnit": 2}, (200, 100), 150),
        (SCAN + b"BT 3 Tr /F 4 Tf (earlier OCR) Tj ET", {}, (200, 100), 300),
        (b"/Half Do", {"MediaBox": [0, 0, 24, 12]}, (200, 100), 600),
        (b"4 0 0 4 0 0 cm /Half Do", {"MediaBox": [0, 0, 96, 48]}, (200, 100), 150),
        (b"/Half Do", {}, (400, 200), 600),
    ],
)
def test_a_scan_has_its_own_resolution_however_it_is_placed(content, entries, size, dpi):
    picture = decode_picture(scanned(content, **entries))
    assert picture.size == pytest.approx(size, abs=1)
    assert picture.info["dpi"] == pytest.approx((dpi, dpi), rel=1e-4)


def test_text_is_measured_in_the_pages_unit():
    small = decode_picture(scanned(b"BT /F 1 Tf 2 2 Td (Harbour) Tj ET", UserUnit=10))
    assert small.info["dpi"] == pytest.approx(decode_picture(typeset(b"BT /F 10 Tf (Harbour) Tj ET")).info["dpi"], 0.01)


@pytest.mark.parametrize(
    ("content", "mode"),
    [
        (SCAN, "L"),
        (b"q 40 3 -3 17 5 2 cm /I Do Q", "L"),
        (SCAN + b"0.5 g 5 5 9 9 re f", "L"),
        (SCAN + b"1 0 0 rg 5 5 0.3 0.3 re f", "RGB"),
    ],
)
def test_a_page_without_colour_is_grey_and_has_the_same_pixels(content, mode):
    picture = decode_picture(file := scanned(content))
    in_color = pypdfium2.PdfDocument(file.content)[0].render(picture.info["dpi"][0] / 72).to_pil()
    assert (picture.mode, picture.convert("RGB").tobytes()) == (mode, in_color.tobytes())


@pytest.mark.parametrize(
    ("codec", "data"),
    [
        ("/DCTDecode", JPEG[:5000]),
        ("/DCTDecode", bytes(5000)),
        ("/FlateDecode", FLATE[:5000]),
        ("/FlateDecode", FLATE[:2] + b"\xff" * 5000),
        ("/JPXDecode", b"\xff\x4f\xff\x51" + bytes(5000)),
        ("/CCITTFaxDecode", b""),
    ],
    ids=lambda each: each if isinstance(each, str) else len(each),
)
def test_a_broken_picture_is_named_if_it_shows(codec, data):
    with pytest.raises(CharrecError, match=r"^a\.pdf#1: a picture on this page cannot be decoded"):
        decode(*pages(scanned(b"/Half Do", data, codec)))
    assert decode(scanned(SCAN, data, codec, MediaBox=[50, 0, 250, 3])).min() == 255


def test_a_broken_icon_does_not_cost_a_page_its_text():
    text = b"BT /F 6 Tf 0 9 Td (%b) Tj ET 0.1 0 0 0.1 0 0 cm " % (b"word " * 70)
    assert decode(scanned(text + SCAN, JPEG[:5000], "/DCTDecode")).min() == 0


def test_the_faults_that_viewers_mend_are_no_damage():
    height = JPEG.index(b"\xff\xc0") + 5
    no_height = JPEG[:height] + b"\xff\xff" + JPEG[height + 2 :]
    for data in (no_height, JPEG[:-2]):
        assert decode(scanned(data=data, codec="/DCTDecode")).shape == (100, 200)

    unfinished = (deflater := zlib.compressobj()).compress(NOISE.tobytes()) + deflater.flush(zlib.Z_SYNC_FLUSH)
    for data in (FLATE[:-4], FLATE[:-4] + bytes(4), unfinished):
        assert decode(scanned(data=data)).tobytes() == NOISE.tobytes()


@pytest.mark.parametrize(
    ("entries", "message"),
    [({"CropBox": [90, 90, 99, 99]}, "has no area"), ({"MediaBox": [0, 0, 10**9, 100]}, "000 × 100, is too narrow")],
)
def test_a_page_that_can_show_nothing_is_refused(entries, message):
    with pytest.raises(CharrecError, match=message):
        decode(scanned(**entries))


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"", "this file is empty"), (b"\n<!DOCTYPE html><p>Log in", "this file is a web page"), (b"PK", "not a PDF")],
)
def test_a_file_that_is_only_named_pdf_says_what_it_is(content, message, tmp_path):
    (tmp_path / "a.pdf").write_bytes(content)
    with pytest.raises(CharrecError, match=rf"a\.pdf: {message}"):
        decode_picture(*pages(tmp_path / "a.pdf"))
