import warnings

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageOps

from charrec import CharrecError
from charrec.imaging.io.files import EncodedImage, pages
from charrec.imaging.io.images import as_images, to_grey
from charrec.imaging.pictures import read_pictures
from tests.drawing import as_bytes, encoded, likeness, noisy, to_canvases
from tests.support import glyph

CLEAN = glyph("永", page=(72, 60))
GREY = np.array(CLEAN)
INK = 1 - GREY / 255
ONE_BIT = CLEAN.convert("1", dither=Image.Dither.NONE)


def colored(ink, paper):
    return Image.fromarray(as_bytes(INK[..., None] * ink + (1 - INK[..., None]) * paper))


def on_transparency(colour, ink=INK):
    return Image.fromarray(as_bytes(np.dstack([np.broadcast_to(colour, (*ink.shape, 3)), 255 * ink])))


def card(picture):
    page = Image.new("RGBA", (100, 100))
    page.paste(picture, (10, 20))
    return page


def assert_looks_like_clean_glyph(image):
    assert likeness(*to_canvases([to_grey(image), GREY])) > 0.95


FILES = {
    "jpeg": (CLEAN.convert("RGB"), "JPEG", {"quality": 40}),
    "cmyk jpeg": (CLEAN.convert("CMYK"), "JPEG", {}),
    "bmp": (CLEAN, "BMP", {}),
    "1-bit bmp": (ONE_BIT, "BMP", {}),
    "group 4": (ONE_BIT, "TIFF", {"compression": "group4"}),
    "cmyk tiff": (CLEAN.convert("CMYK"), "TIFF", {"compression": "tiff_lzw"}),
    "float tiff": (Image.fromarray(np.float32(GREY / 255)), "TIFF", {}),
    "16-bit png": (Image.fromarray(GREY.astype(np.uint16) * 200 + 9000), "PNG", {}),
    "12-bit tiff": (Image.fromarray(GREY.astype(np.uint16) * 14 + 300), "TIFF", {}),
    "16-bit pgm": (Image.fromarray(GREY.astype(np.uint16) * 200 + 9000), "PPM", {}),
    "pbm": (ONE_BIT, "PPM", {}),
    "webp": (CLEAN, "WEBP", {}),
    "gif": (CLEAN, "GIF", {}),
    "gif with its paper transparent": (CLEAN, "GIF", {"transparency": 255}),
    "palette": (colored((0, 0, 200), (255, 250, 220)).quantize(8), "PNG", {}),
    "black on transparency": (on_transparency(0), "PNG", {}),
    "white on transparency": (on_transparency(255), "PNG", {}),
    "grey on transparency": (on_transparency(128).convert("LA"), "PNG", {}),
    "palette on transparency": (on_transparency(255).quantize(16), "PNG", {}),
    "webp on transparency": (on_transparency((200, 30, 30)), "WEBP", {}),
    "opaque alpha": (CLEAN.convert("RGBA"), "PNG", {}),
    "white card": (card(CLEAN), "PNG", {}),
    "black card": (card(ImageOps.invert(CLEAN)), "PNG", {}),
    "yellow on white": (colored((255, 255, 0), 255), "PNG", {}),
    "red on green of its luminance": (colored((255, 0, 0), (0, 130, 0)), "PNG", {}),
    "the same, noisy": (Image.fromarray(noisy(np.array(colored((200, 90, 90), (90, 146, 90))), 5)), "PNG", {}),
}


@pytest.mark.parametrize("name", FILES)
def test_a_file_decodes_like_a_clean_png(name):
    picture, kind, options = FILES[name]
    assert_looks_like_clean_glyph(EncodedImage(name, encoded(picture, kind, **options)))


@pytest.mark.parametrize("mode", ["1", "LA", "La", "P", "PA", "RGBa", "RGBX", "YCbCr", "HSV", "LAB", "I", "F"])
def test_every_pil_mode(mode):
    start = {"La": "LA", "RGBa": "RGBA", "PA": "P"}.get(mode, "RGB")
    assert_looks_like_clean_glyph(CLEAN.convert(start).convert(mode, dither=Image.Dither.NONE))


ARRAYS = {
    "bool": GREY < 128,
    "zeros and ones": np.uint8(GREY < 128),
    "int64": GREY.astype(np.int64),
    "uint16": GREY.astype(np.uint16) * 257,
    "0 to 1": GREY / 255,
    "0 to 255": GREY.astype(np.float32),
    "overshooting 1": GREY / 240 - 0.03,
    "-1 to 1": GREY / 127.5 - 1,
    "HW1": GREY[..., None],
    "HWC": np.array(CLEAN.convert("RGB")) / 255,
    "HWC with alpha": np.array(on_transparency(0)),
    "CHW": np.stack([GREY] * 3),
    "column-major": np.asfortranarray(GREY),
    "1HW tensor": torch.tensor(INK[None], requires_grad=True),
    "bfloat16 CHW tensor": torch.tensor(np.stack([INK] * 3), dtype=torch.bfloat16),
}


@pytest.mark.parametrize("name", ARRAYS)
def test_an_array_decodes_like_a_clean_png(name):
    assert_looks_like_clean_glyph(ARRAYS[name])


def test_a_thin_mark_on_transparency_is_not_taken_for_a_card():
    bar = np.array(glyph("一", 120))
    assert likeness(*to_canvases([to_grey(on_transparency(255, 1 - bar / 255)), bar])) > 0.99


@pytest.mark.parametrize(
    ("stack", "count"),
    [
        (np.zeros((9, 9)), 1),
        (np.zeros((9, 9, 3)), 1),
        (torch.zeros(3, 9, 9), 1),
        (np.zeros((3, 9, 9)), 3),
        (torch.zeros(5, 9, 9), 5),
        (torch.zeros(3, 1, 9, 9), 3),
        (np.zeros((2, 9, 9, 4)), 2),
        (np.zeros((0, 9, 9)), 0),
        (encoded(Image.new("L", (9, 9)), "PNG"), 1),
    ],
    ids=lambda value: str(getattr(value, "shape", type(value).__name__)),
)
def test_one_image_or_a_stack(stack, count):
    assert [to_grey(image).shape for image in as_images(stack)] == [(9, 9)] * count


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (np.full((9, 9), np.nan), "NaN"),
        (torch.full((9, 9), torch.inf), "infinity"),
        (np.zeros(9), r"not \[9\]"),
        (np.zeros((9, 9, 9)), "1 to 4 channels"),
        (np.zeros((0, 9)), r"not \[0, 9\]"),
        (np.zeros((9, 9), complex), "real numbers"),
        (Image.new("L", (0, 0)), "empty"),
        (None, "not NoneType"),
    ],
)
def test_what_is_no_image_is_refused(bad, cause):
    with pytest.raises(CharrecError, match=cause):
        to_grey(bad)


@pytest.mark.parametrize("name", ["jpeg", "group 4", "cmyk tiff", "palette", "webp", "gif", "bmp", "pbm"])
def test_a_damaged_file_gives_pixels_or_a_quiet_error(name, capfd):
    picture, kind, options = FILES[name]
    whole = encoded(picture, kind, **options)

    @given(st.integers(0, len(whole) - 1), st.binary(max_size=4), st.booleans())
    def check(place, junk, truncated):
        content = whole[:place] + junk + (b"" if truncated else whole[place + len(junk) :])
        with warnings.catch_warnings(action="error"):
            for _, _, errors in read_pictures(pages(EncodedImage("bad", content))):
                assert all(error is None or error.startswith("bad") for error in errors)

    check()
    assert capfd.readouterr() == ("", "")
