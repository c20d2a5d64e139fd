"""`charrec add`."""

import os
from argparse import Namespace

from charrec.core.paths import user_path
from charrec.data.charsets import resolve_characters
from charrec.data.fonts.packaged import PACKAGED
from charrec.data.fonts.sources import is_font
from charrec.data.settling import settle
from charrec.data.sources import ReadOptions, read_sources
from charrec.data.splits import without_blanks
from charrec.errors import CharrecError, abridge, naming
from charrec.modelfile import load, save
from charrec.training.teaching import teach


def run(options: Namespace) -> int:
    output = user_path(options.output)
    if options.output.endswith(("/", os.sep)):
        raise CharrecError(f"{options.output}: give the name of a file, such as more.safetensors")
    if output.exists():
        raise CharrecError(f"{output}: exists already; `add` writes a new file, so that no model is lost")
    sources = options.paths or list(PACKAGED)
    if options.characters is None and any(map(is_font, sources)):
        raise CharrecError("say which characters to draw from the fonts, with --characters")
    recognizer = load(options.model)
    characters = [] if options.characters is None else resolve_characters(options.characters, options.encoding)
    sizes = recognizer.notes.get("font_sizes", [64])
    samples = without_blanks(
        read_sources(
            sources,
            ReadOptions(
                characters,
                sizes,
                options.encoding,
                only=set(characters) or None,
                ink=options.ink,
                known=recognizer.labels,
            ),
        )
    )
    with naming(options.model):
        new = teach(recognizer, settle(samples))
    save(recognizer, output)
    print(f"learned {len(samples):,} samples; {len(new):,} new classes: {abridge(new) or 'none'}")
    print(f"model {output}")
    return int(bool(samples.unreadable))
