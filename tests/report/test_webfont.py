import base64
import io

from fontTools.ttLib import TTFont

from charrec.data.fonts.faces import Shaper
from charrec.data.fonts.packaged import NOTO_FONTS
from charrec.report.webfont import embedded_fonts


def test_an_embedded_font_still_joins_old_hangul(tmp_path):
    (uri,) = embedded_fonts("ᄒᆞᆫ 가ᇫ")
    font = TTFont(io.BytesIO(base64.b64decode(uri.partition(",")[2])))
    font.flavor = None
    font.save(tmp_path / "part.otf")
    part, whole = Shaper(tmp_path / "part.otf", 0, {}, 32), Shaper(NOTO_FONTS["noto-sans"][1], 0, {}, 32)
    for syllable in ("ᄒᆞᆫ", "가ᇫ"):
        assert part.mask(syllable) == whole.mask(syllable)
