"""This module lists the test fonts, and draws them with Pillow rather than with the training renderer."""

from collections.abc import Sequence
from pathlib import Path

from PIL import Image, ImageDraw, ImageFont

CHINESE = {
    "WenQuanYi Zen Hei": "wqy-zenhei.ttc",
    "AR PL UMing": "uming.ttc",
    "LXGW WenKai": "LXGWWenKai-Regular.ttf",
    "AR PL UKai": "ukai.ttc",
}
KOREAN = {name: f"{name}.ttf" for name in ("NanumGothic", "NanumMyeongjo", "UnBatang", "UnDotum")}
# These text faces share no design with the packaged ones.
LATIN = [
    "NimbusSans-Regular.otf", "NimbusRoman-Regular.otf", "NimbusMonoPS-Regular.otf", "NimbusSansNarrow-Regular.otf",
    "URWGothic-Book.otf", "URWBookman-Light.otf", "C059-Roman.otf", "P052-Roman.otf", "P052-BoldItalic.otf",
    "DejaVuSans.ttf", "DejaVuSerif.ttf", "Cantarell-Regular.otf", "Lato-Regular.ttf", "Carlito-Regular.ttf",
    "Caladea-Regular.ttf", "LinLibertine_R.otf", "LinBiolinum_R.otf",
]  # fmt: skip
# These are added to the packaged fonts for training. None is by UKai's makers.
MORE_CHINESE = ["LXGWWenKai-Regular.ttf", "TW-Kai-98_1.ttf", "wqy-zenhei.ttc"]
MORE_KOREAN = [
    "NanumGothic.ttf", "NanumMyeongjo.ttf", "NanumSquareR.ttf", "UnBatang.ttf", "UnDotum.ttf", "UnGraphic.ttf",
    "UnGungseo.ttf", "UnDinaru.ttf", "UnPilgi.ttf",
]  # fmt: skip


def find_font(folder: Path, name: str) -> Path:
    """Return the font under `folder` that has `name`, as a test font's name or as a file name."""
    file = (CHINESE | KOREAN).get(name, name)
    path = next(folder.rglob(file), None)
    if path is None:
        raise SystemExit(f"{file} is not under {folder}; give --fonts, or install the fonts that docs/results.md lists")
    return path


def draw(file: Path, characters: Sequence[str], size: int) -> list[Image.Image]:
    """Draw each character in black on white, at `size` pixels to the em, with a margin of a quarter of that."""
    font, side = ImageFont.truetype(file, size, layout_engine=ImageFont.Layout.BASIC), size * 3 // 2
    images = [Image.new("L", (side, side), 255) for _ in characters]
    for image, character in zip(images, characters, strict=True):
        ImageDraw.Draw(image).text((side // 2, side // 2), character, 0, font, anchor="mm")
    return images
