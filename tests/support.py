"""Shared by the tests: experiments from their configs, and glyphs drawn without charrec's own renderer."""

from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf
from PIL import Image, ImageDraw, ImageFont

from charrec.data.fonts import PACKAGED
from charrec.overrides import quote_override
from charrec.train import CONF
from charrec.training.experiment import Experiment

SANS_SC, SANS_KR = map(str, PACKAGED["noto-sans"])


def experiment(name, *overrides):
    """The experiment that `charrec train experiment=NAME OVERRIDES` would run."""
    arguments = [f"experiment={name}", f"name={name}", *(quote_override(each, False) for each in overrides)]
    with initialize_config_dir(str(CONF), version_base="1.3"):
        return Experiment.from_config(OmegaConf.to_container(compose("config", arguments), resolve=True))


def glyph(text, size=40, page=None, at=None, font=SANS_SC):
    """Black `text` on a white page, centred unless `at` says otherwise."""
    page = page or (size * 3 // 2, size * 3 // 2)
    image = Image.new("L", page, 255)
    at = at or (page[0] // 2, page[1] // 2)
    ImageDraw.Draw(image).text(at, text, 0, ImageFont.truetype(font, size), anchor="mm")
    return image
