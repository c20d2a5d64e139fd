"""This module gives the tests experiments from their configs, and glyphs drawn without charrec's own renderer."""

from functools import cache
from importlib.util import find_spec

import pytest
import torch
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf
from PIL import Image, ImageDraw, ImageFont

from charrec.commands.hydra.config import CONF, VERSION_BASE
from charrec.commands.hydra.overrides import quote_override
from charrec.data.fonts.packaged import NOTO_FONTS
from charrec.runs.experiment import Experiment

SANS_SC, SANS_KR = map(str, NOTO_FONTS["noto-sans"])

HAS_ONNX = torch.__version__ >= "2.13" and all(map(find_spec, ("onnx", "onnxscript", "onnxruntime")))
NEEDS_ONNX = pytest.mark.skipif(not HAS_ONNX, reason="it needs the onnx extra")


@cache
def experiment(name, *overrides):
    """Return the experiment of `charrec train experiment=NAME OVERRIDES`. Do not change it: it is shared."""
    arguments = [f"experiment={name}", f"name={name}", *(quote_override(each, False) for each in overrides)]
    with initialize_config_dir(str(CONF), **VERSION_BASE):
        return Experiment.from_config(OmegaConf.to_container(compose("config", arguments), resolve=True))


def glyph(text, size=40, page=None, at=None, font=SANS_SC):
    """Return black `text` on a white page, centred unless `at` says otherwise."""
    page = page or (size * 3 // 2, size * 3 // 2)
    image = Image.new("L", page, 255)
    at = at or (page[0] // 2, page[1] // 2)
    ImageDraw.Draw(image).text(at, text, 0, ImageFont.truetype(font, size), anchor="mm")
    return image


DISCERNED = "0123456789永国田们门海警林川"
HANZI = "一二川小八明好林们上天地玄黄宇宙洪荒日月盈辰宿列张寒来暑往秋收冬藏闰余成岁律吕调阳云腾致雨露结为霜"
WRITTEN = f"digits+CDHIOSTacdehilmnorstvwx,.'-<&，。、한국어글{HANZI}"
# These are the experiments that make a recogniser, apart from `handwriting`, which is `ga_bp_tuned` with other numbers.
EXPERIMENTS = sorted({path.stem for path in (CONF / "experiment").glob("*.yaml")} - {"detector", "handwriting"})
TUNED = [name for name in EXPERIMENTS if not name.endswith("_paper")]

_QUICK_OVERRIDES = {
    "bws_paper": "model.epochs=3 model.steps_per_epoch=40 model.first_radius=1.5 noise.copies=1",
    "chinese_print": "model.epochs=3",
    "korean_print": "model.epochs=3",
    "kohonen_paper": "model.size=12 model.radius=4 model.steps=150 model.rate=0.5 data.characters=FJLP",  # lopsided
    "kohonen_tuned": "model.size=4 model.nodes_per_class=0 model.epochs=2 model.lvq_epochs=2",
    "ga_bp_paper": "model.hidden=16 model.generations=3 model.population=6 model.epochs=3 model.min_steps=90",
    "ga_bp_tuned": "model.hidden=16 model.generations=3 model.population=6 model.epochs=3 model.min_steps=30",
    "art_paper": "",
    "art_tuned": "",
    "csim_paper": "model.epochs=4",
    "csim_tuned": "model.epochs=3",
    "cnn": "model.width=8 model.epochs=3 model.min_steps=30 model.batch_size=12",
    "photo": "model.width=8 model.epochs=3 model.min_steps=105 model.max_steps=105 model.batch_size=12",
    "korean_cnn": "model.width=8 model.epochs=3 model.min_steps=30 model.batch_size=12",
    **dict.fromkeys(("chinese_text", "korean_text", "latin_text"), "model.epochs=3 lines.steps=3 lines.batch_size=2"),
    "line_network": "model.epochs=3 lines.steps=3 lines.batch_size=2 lines.from_scratch=false",  # it needs an extra
    "finder": "model.epochs=3 model.steps_per_epoch=40 finder.steps=3 finder.batch_size=2 finder.extra_fonts=false",
    "nearest": "",
    "mqdf": "",
}


def quick_overrides(name):
    """Return overrides with which an experiment learns four letters in about a second."""
    data = "data.characters=HOXZ data.variants=3 data.test_variants=3 distortion.max_samples=100"
    tuned = "data.train=[noto-sans,noto-serif] fit.samples=200" * (name in TUNED)
    return f"{data} {tuned} {_QUICK_OVERRIDES[name]}".split()
