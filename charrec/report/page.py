"""This module writes a run's report as one self-contained HTML file, with the fonts that its labels need."""

import io
import unicodedata
from pathlib import Path

import regex
import torch
from fontTools import subset
from fontTools.ttLib import TTFont

from charrec.core.writing import write_atomically
from charrec.data.fonts.packaged import NOTO_FONTS
from charrec.report import diagnostics, methods, results, training
from charrec.report.elements import data_uri, render_body, render_page
from charrec.runs.experiment import Run

_MIN_EMBEDDED_CODE_POINT = 0x2460  # ①: every system has fonts for the code points below it
_UNUSED_FONT_TABLES = ["BASE", "GDEF", "GPOS", "VORG", "vhea", "vmtx"]
_OLD_HANGUL_SYLLABLE = regex.compile(r"\p{Hangul}?[\p{GCB=L}\p{GCB=V}\p{GCB=T}]+")
_JAMO_FEATURES = ["ccmp", "ljmo", "vjmo", "tjmo"]  # the OpenType features that build an old syllable from its jamo
_FONT_NAME_IDS = [*range(7), 13, 14]  # these include the copyright and licence, which must stay with the font


@torch.no_grad()
def write_report(run: Run, path: Path) -> None:
    """Write the HTML report of `run`, which `Experiment.run` returned, to `path`."""
    sections = {
        "Results": list(results.accuracy_panels(run)),
        "Errors": list(results.error_panels(run)),
        "Method": [*methods.panels(run), *diagnostics.feature_panels(run), *methods.statistics_panels(run)],
        "Training": list(training.history_panels(run)),
        "Settings": list(training.settings_panels(run)),
    }

    name = run.metrics["settings"]["name"]
    subtitle = f"Tested on {run.metrics['test_data']}."
    footer = "The metrics and settings are also in metrics.json."
    body = render_body(name, subtitle, results.headline_cards(run), list(results.find_caveats(run)), sections, footer)

    write_atomically(path, render_page(name, body, embedded_fonts(body)))


def embedded_fonts(text: str) -> list[str]:
    """Return data URIs of WOFF subsets of the packaged fonts that hold the CJK characters of `text`, if it has any.

    With them, the page's labels show on a machine that has no CJK font.
    """
    old_syllables = "".join(_OLD_HANGUL_SYLLABLE.findall(text))
    jamo = set(map(ord, unicodedata.normalize("NFD", old_syllables)))
    missing_codes = {code for code in map(ord, set(text)) if code >= _MIN_EMBEDDED_CODE_POINT} | jamo

    uris = []
    for path in NOTO_FONTS["noto-sans"]:
        if not missing_codes:
            break
        with TTFont(path, lazy=True, recalcBBoxes=False, recalcTimestamp=False) as font:
            codes = missing_codes & font.getBestCmap().keys()
            if codes:
                uris.append(data_uri("font/woff", _subset_font(font, codes, has_jamo=bool(codes & jamo))))
                missing_codes -= codes
    return uris


def _subset_font(font: TTFont, codes: set[int], has_jamo: bool) -> bytes:
    """Reduce `font` to the code points `codes`, and return it as a WOFF file."""
    options = subset.Options(
        hinting=False, desubroutinize=True, name_IDs=_FONT_NAME_IDS, layout_features=_JAMO_FEATURES
    )
    options.drop_tables += _UNUSED_FONT_TABLES if has_jamo else [*_UNUSED_FONT_TABLES, "GSUB"]

    # A font that has a space can be the page's primary font. With a fallback font, Chromium keeps the empty boxes
    # that it laid out while the font was loading.
    subsetter = subset.Subsetter(options)
    subsetter.populate(unicodes=codes, text=" ")
    subsetter.subset(font)

    font.flavor = "woff"
    file = io.BytesIO()
    font.save(file)
    return file.getvalue()
