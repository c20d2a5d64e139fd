"""The test fonts, drawn as ordinary pictures rather than by the training renderer."""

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
_PACKAGES = "fonts-wqy-zenhei fonts-arphic-uming fonts-arphic-ukai fonts-lxgw-wenkai fonts-nanum fonts-unfonts-core"


def find_font(folder: Path, name: str) -> Path:
    file = (CHINESE | KOREAN)[name]
    found = next(folder.rglob(file), None)
    if found is None:
        raise SystemExit(f"{file} is not under {folder}; give --fonts, or on Debian: apt-get install {_PACKAGES}")
    return found


def draw(file: Path, characters: Sequence[str], size: int) -> list[Image.Image]:
    """Black on white, `size` pixels to the em, with a margin of a quarter of that."""
    font, side = ImageFont.truetype(file, size, layout_engine=ImageFont.Layout.BASIC), size * 3 // 2
    images = [Image.new("L", (side, side), 255) for _ in characters]
    for image, character in zip(images, characters, strict=True):
        ImageDraw.Draw(image).text((side // 2, side // 2), character, 0, font, anchor="mm")
    return images
