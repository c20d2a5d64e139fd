"""The kinds of picture in `scenes`, drawn in fonts that the models never saw."""

from collections.abc import Sequence
from pathlib import Path
from random import Random
from statistics import mean

from PIL import Image

import charrec
from benchmarks import scenes, typefaces
from benchmarks.bench import Bench, percent
from benchmarks.pages import table
from charrec.data.files import File
from charrec.data.formats.idx import read_idx
from charrec.data.text.charsets import resolve_characters

_COUNT = 200  # pictures of each kind
_OTHER_PRESETS = ("kohonen_tuned", "ga_bp_tuned", "art_tuned", "csim_tuned", "nearest", "cnn", "photo")


def _fonts(bench: Bench, names: Sequence[str]) -> list[Path]:
    return [typefaces.find_font(bench.fonts, name) for name in names]


def _default_models(bench: Bench) -> dict[str, tuple[charrec.Recognizer, list[Path]]]:
    digits = bench.load(bench.train("chinese_print", "digits", "data.characters=digits"))
    hanzi = bench.load(bench.train("chinese_print", "fonts"))
    return {
        "Digits": (digits, _fonts(bench, typefaces.LATIN)),
        "3,755 Hanzi": (hanzi, _fonts(bench, list(typefaces.CHINESE))),
    }


def _accuracy(recognizer: charrec.Recognizer, pictures: Sequence[Image.Image], texts: Sequence[str]) -> str:
    return percent([mean(each.text == text for each, text in zip(recognizer.predict(pictures), texts, strict=True))], 1)


def hard_pictures(bench: Bench) -> str:
    models = _default_models(bench)
    lines = [
        [
            kind.capitalize(),
            *(
                _accuracy(model, *scenes.draw_all(drawer, model.labels, fonts, _COUNT))
                for model, fonts in models.values()
            ),
        ]
        for kind, drawer in scenes.CHARACTERS.items()
    ]
    digits, fonts = models["Digits"]
    clean = [
        picture for font in fonts for size in (20, 32, 64) for picture in typefaces.draw(font, digits.labels, size)
    ]
    every = _accuracy(digits, clean, digits.labels * (len(clean) // len(digits.labels)))
    lines.insert(0, [f"Every digit of {len(fonts)} text faces, at 20, 32 and 64 px", every, ""])
    mnist = bench.load(bench.train("kohonen_tuned", "mnist", *bench.files("mnist", "")))
    file = File.at(next((bench.data / "mnist").glob("t10k-images*")))
    written = [picture for picture, _ in zip(read_idx(file, file.siblings()), range(_COUNT), strict=False)]
    for paper in ("ruled", "squared"):
        random = Random(0)
        pictures = [scenes.notebook(Image.fromarray(image), paper == "squared", random) for _, image in written]
        lines.append(
            [
                f"MNIST digits on {paper} paper, by `kohonen_tuned`",
                _accuracy(mnist, pictures, [text for text, _ in written]),
                "",
            ]
        )
    return table(["", *models], lines)


def non_characters(bench: Bench) -> str:
    models, hanzi_font = _default_models(bench), typefaces.find_font(bench.fonts, "WenQuanYi Zen Hei")
    for name in _OTHER_PRESETS:
        runs = bench.train(name, "digits", "data.characters=digits")
        models[f"Digits, `{name}`"] = bench.load(runs), models["Digits"][1]
    symbol_font, hangul_font = _fonts(bench, ["DejaVuSans.ttf", "NanumGothic"])
    lines = []
    for title, (model, fonts) in models.items():
        others = (
            (resolve_characters("gb2312_level1"), hanzi_font)
            if "0" in model.labels
            else (resolve_characters("ksx1001"), hangul_font)
        )
        drawers = {**scenes.non_characters(*others, symbol_font), "true": scenes.clean}
        results = {
            kind: model.predict(scenes.draw_all(each, model.labels, fonts, _COUNT)[0]) for kind, each in drawers.items()
        }
        *doubted, true = (mean(each.confidence < 0.5 for each in some) for some in results.values())
        lines.append([title, *(percent([share], 1) for share in (*doubted, mean(doubted), 1 - true))])
    return table(["", *(kind.capitalize() for kind in list(drawers)[:-1]), "Mean", "True characters over 0.5"], lines)
