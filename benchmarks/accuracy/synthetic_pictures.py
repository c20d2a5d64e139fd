"""This module measures the models on the pictures of `benchmarks.scenes`, drawn in fonts that they never saw."""

from collections.abc import Sequence
from pathlib import Path
from random import Random
from statistics import mean

from PIL import Image

import charrec
from benchmarks import scenes, typefaces
from benchmarks.bench import Bench, mean_percent
from benchmarks.pages import markdown_table
from charrec.data.files import File
from charrec.data.formats.idx import read_idx
from charrec.data.text.charsets import resolve_characters

_PICTURES_PER_KIND = 200
_OTHER_PRESETS = ("kohonen_tuned", "ga_bp_tuned", "art_tuned", "csim_tuned", "nearest", "cnn", "photo")


def _find_fonts(bench: Bench, names: Sequence[str]) -> list[Path]:
    return [typefaces.find_font(bench.fonts, name) for name in names]


def _default_models(bench: Bench) -> dict[str, tuple[charrec.Recognizer, list[Path]]]:
    """Return `chinese_print` trained on digits and on Hanzi, each with its test fonts, by their titles."""
    digits = bench.load(bench.train("chinese_print", "digits", "data.characters=digits"))
    hanzi = bench.load(bench.train("chinese_print", "fonts"))
    return {
        "Digits": (digits, _find_fonts(bench, typefaces.LATIN)),
        "3,755 Hanzi": (hanzi, _find_fonts(bench, list(typefaces.CHINESE))),
    }


def _accuracy(recognizer: charrec.Recognizer, pictures: Sequence[Image.Image], texts: Sequence[str]) -> str:
    return mean_percent(
        [mean(each.text == text for each, text in zip(recognizer.predict(pictures), texts, strict=True))], 1
    )


def hard_pictures(bench: Bench) -> str:
    """Return a table of the accuracy on each kind of difficult picture."""
    models = _default_models(bench)
    lines = [
        [
            kind.capitalize(),
            *(
                _accuracy(model, *scenes.draw_all(drawer, model.labels, fonts, _PICTURES_PER_KIND))
                for model, fonts in models.values()
            ),
        ]
        for kind, drawer in scenes.CHARACTERS.items()
    ]
    digits, fonts = models["Digits"]
    clean_pictures = [
        picture for font in fonts for size in (20, 32, 64) for picture in typefaces.draw(font, digits.labels, size)
    ]
    clean_accuracy = _accuracy(digits, clean_pictures, digits.labels * (len(clean_pictures) // len(digits.labels)))
    lines.insert(0, [f"Every digit of {len(fonts)} text faces, at 20, 32 and 64 px", clean_accuracy, ""])
    mnist = bench.load(bench.train("kohonen_tuned", "mnist", *bench.data_overrides("mnist", "")))
    file = File.at(next((bench.data / "mnist").glob("t10k-images*")))
    handwritten_digits = [
        picture for picture, _ in zip(read_idx(file, file.siblings()), range(_PICTURES_PER_KIND), strict=False)
    ]
    for paper in ("ruled", "squared"):
        random = Random(0)
        pictures = [
            scenes.draw_on_notebook(Image.fromarray(image), paper == "squared", random)
            for _, image in handwritten_digits
        ]
        lines.append(
            [
                f"MNIST digits on {paper} paper, by `kohonen_tuned`",
                _accuracy(mnist, pictures, [text for text, _ in handwritten_digits]),
                "",
            ]
        )
    return markdown_table(["", *models], lines)


def non_characters(bench: Bench) -> str:
    """Return a table of the shares of non-characters below a confidence of 0.5, and of true characters above it."""
    models, hanzi_font = _default_models(bench), typefaces.find_font(bench.fonts, "WenQuanYi Zen Hei")
    for name in _OTHER_PRESETS:
        runs = bench.train(name, "digits", "data.characters=digits")
        models[f"Digits, `{name}`"] = bench.load(runs), models["Digits"][1]
    symbol_font, hangul_font = _find_fonts(bench, ["DejaVuSans.ttf", "NanumGothic"])
    lines = []
    for title, (model, fonts) in models.items():
        other_script = (
            (resolve_characters("gb2312_level1"), hanzi_font)
            if "0" in model.labels
            else (resolve_characters("ksx1001"), hangul_font)
        )
        drawers = {**scenes.non_characters(*other_script, symbol_font), "true": scenes.draw_clean}
        results = {
            kind: model.predict(scenes.draw_all(each, model.labels, fonts, _PICTURES_PER_KIND)[0])
            for kind, each in drawers.items()
        }
        *rejection_rates, false_rejection_rate = (
            mean(each.confidence < 0.5 for each in predictions) for predictions in results.values()
        )
        lines.append(
            [
                title,
                *(
                    mean_percent([share], 1)
                    for share in (*rejection_rates, mean(rejection_rates), 1 - false_rejection_rate)
                ),
            ]
        )
    return markdown_table(
        ["", *(kind.capitalize() for kind in list(drawers)[:-1]), "Mean", "True characters over 0.5"], lines
    )
