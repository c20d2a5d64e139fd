import io
import logging

import pikepdf
import pypdfium2
import pytest
from pikepdf import Dictionary, Name
from PIL import Image

from charrec import CharrecError
from charrec.imaging.io.files import EncodedImage, decode_picture, pages
from charrec.ocr.output.pdf import SearchablePdf
from charrec.ocr.results import Character, Line, Page
from tests.drawing import encoded

# A scan of 200 × 100 pixels with one black word, which lies at `WORD` on the page.
PRINT = Image.new("L", (200, 100), 255)
PRINT.paste(0, (40, 30, 120, 50))
WORD = (40, 50, 120, 70)
SCAN = b"q 200 0 0 100 0 0 cm /I Do Q "
TEXT = b"BT /F 20 Tf 40 50 Td (Exact) Tj ET "


def make_pdf(*contents, title="Terms", change=None, **options):
    """Return a PDF with a bookmark, whose pages inherit their box and their resources."""
    document = pikepdf.new()
    image = document.make_stream(encoded(PRINT, "JPEG"), Subtype=Name.Image, Width=200, Height=100, BitsPerComponent=8)
    image.ColorSpace, image.Filter = Name.DeviceGray, Name.DCTDecode
    font = Dictionary(Type=Name.Font, Subtype=Name.Type1, BaseFont=Name.Helvetica)
    for content in contents:
        page = document.add_blank_page()
        page.Contents = document.make_stream(content)
        del page.Resources, page.MediaBox
    document.Root.Pages.Resources = Dictionary(XObject=Dictionary(I=image), Font=Dictionary(F=font, Charrec0=font))
    document.Root.Pages.MediaBox = [0, 0, 200, 100]

    document.docinfo.Title = title
    document.Root.Metadata = document.make_stream(f"<x>{title}</x>".encode())
    with document.open_outline() as outline:
        outline.root.append(pikepdf.OutlineItem(title, len(contents) - 1))
    if change:
        change(document)
    document.save(stream := io.BytesIO(), fix_metadata_version=False, **options)
    return EncodedImage("a.pdf", stream.getvalue())


def searchable(*inputs):
    """Return the searchable PDF of files, with all the ink of each page taken for the word "w"."""
    pdf = SearchablePdf()
    for source in (page for file in inputs for page in pages(file)):
        try:
            picture = decode_picture(source)
        except CharrecError as error:
            pdf.add(source, None, Page(error=str(error)))
            continue
        box = picture.convert("L").point(lambda tone: tone < 60).getbbox()
        pdf.add(source, picture, Page([Line("w", box, [Character("w", box, 1)])] if box else [], picture.size))

    count, content = len(pdf), pdf.serialize()
    assert len(pypdfium2.PdfDocument(content)) == count
    return content


def texts(content):
    return [page.get_textpage().get_text_range().split() for page in pypdfium2.PdfDocument(content)]


def set_entries(**entries):
    return lambda document: [document.pages[0].obj.__setitem__(f"/{key}", each) for key, each in entries.items()]


@pytest.mark.parametrize("rotation", [0, 90, 180, 270])
@pytest.mark.parametrize(
    "entries", [{}, {"MediaBox": [-20, -30, 200, 100], "CropBox": [10, 20, 300, 90], "UserUnit": 2}]
)
def test_the_text_lies_over_the_print_whatever_the_pages_coordinates(rotation, entries):
    original = make_pdf(
        b"Q " + SCAN + b"q 3 0 0 3 9 9 cm q 0 0 1 1 re W n", change=set_entries(Rotate=rotation, **entries)
    )
    content = searchable(original)

    page = pypdfium2.PdfDocument(content)[0]
    box = page.get_textpage().get_charbox(0, loose=True)  # with room for a descender, on one side
    errors = sorted(abs(side - each) for side, each in zip(box, WORD, strict=True))
    assert max(errors[:3]) < 1.5  # PDFium rounds a glyph's box to 1/64 of its size, which is 100 when it lies sideways
    assert decode_picture(EncodedImage("b.pdf", content)).tobytes() == decode_picture(original).tobytes()


def test_only_pages_without_text_get_ours_and_all_else_is_kept(caplog):
    caplog.set_level(logging.INFO, "charrec")
    earlier_ocr, stamp = b"BT 3 Tr /F 9 Tf (old) Tj ET", b"BT 0.5 g /Charrec0 20 Tf 150 5 Td (7) Tj ET"
    content = searchable(make_pdf(TEXT, SCAN, SCAN + earlier_ocr, SCAN + stamp, b"", SCAN + TEXT))
    assert texts(content) == [["Exact"], ["w"], ["old"], ["w", "7"], [], ["Exact"]]
    assert caplog.messages == ["a.pdf: pages that have text already are left as they are (3 of 6)"]

    document = pikepdf.open(io.BytesIO(content))
    assert (document.docinfo.Title, document.Root.Metadata.read_bytes()) == ("Terms", b"<x>Terms</x>")
    assert document.Root.Outlines.First.Dest[0].objgen == document.pages[5].obj.objgen
    assert document.pages[1].Resources.XObject.I.read_raw_bytes() == encoded(PRINT, "JPEG")
    assert searchable(EncodedImage("again.pdf", content)) == content


def test_files_are_joined_with_their_bookmarks_and_the_first_title():
    picture, first = EncodedImage("a.png", encoded(PRINT, "PNG")), make_pdf(TEXT, SCAN)
    content = searchable(picture, first, first, picture, make_pdf(SCAN, title="Annex"))
    assert texts(content) == [["w"], ["Exact"], ["w"], ["Exact"], ["w"], ["w"], ["w"]]

    document = pypdfium2.PdfDocument(content)
    bookmarks = [(each.get_title(), each.get_dest().get_index()) for each in document.get_toc()]
    assert (bookmarks, document.get_metadata_value("Title")) == ([("Terms", 2), ("Terms", 4), ("Annex", 6)], "Terms")


def test_a_page_that_cannot_be_read_is_kept():
    original = make_pdf(SCAN, SCAN, change=set_entries(CropBox=[900, 900, 999, 999]))
    assert texts(searchable(original, EncodedImage("b.pdf", b"%PDF junk"))) == [[], ["w"]]


def test_an_owners_password_and_restrictions_stay():
    encryption = pikepdf.Encryption(owner="key", user="", allow=pikepdf.Permissions(print_highres=False))
    content = searchable(make_pdf(SCAN, encryption=encryption))
    document = pikepdf.open(io.BytesIO(content), password="key")
    assert (texts(content), document.owner_password_matched, document.allow.print_highres) == ([["w"]], True, False)


def test_a_filled_field_is_not_written_again_and_a_signature_is_warned_of(caplog):
    def add_form(document):
        place = {"Subtype": Name.Widget, "Rect": WORD, "F": 4}
        field = document.make_indirect(Dictionary(FT=Name.Tx, T="item", V="Garden", DA="/F 12 Tf 0 g", **place))
        signature = document.make_indirect(Dictionary(FT=Name.Sig, T="signed", V=Dictionary(), **place))
        document.pages[0].Annots, document.Root.AcroForm = [field, signature], Dictionary(Fields=[field, signature])

    content = searchable(make_pdf(SCAN, SCAN, change=add_form))
    document = pikepdf.open(io.BytesIO(content))
    assert (texts(content), document.Root.AcroForm.Fields[0].V) == ([[], ["w"]], "Garden")
    assert caplog.messages == ["a.pdf: its digital signature is not valid in the searchable PDF"]


def test_a_pdf_that_cannot_be_edited_becomes_pictures(monkeypatch, caplog):
    def refuse(*_):
        raise pikepdf.PdfError

    original = make_pdf(SCAN, SCAN)
    monkeypatch.setattr(pikepdf, "open", refuse)
    assert texts(searchable(original)) == [["w"], ["w"]]
    assert caplog.messages == ["a.pdf: its pages are stored as pictures, since it is too damaged to be edited"]
