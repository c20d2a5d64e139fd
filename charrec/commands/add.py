"""`charrec add`."""

import os
from argparse import Namespace

from charrec.adding import gather, learn
from charrec.core.paths import user_path
from charrec.errors import CharrecError, abridge, naming
from charrec.modelfile import load, save


def run(options: Namespace) -> int:
    output = user_path(options.output)
    if options.output.endswith(("/", os.sep)):
        raise CharrecError(f"{options.output}: give the name of a file, such as more.safetensors")
    if output.exists():
        raise CharrecError(f"{output}: exists already; `add` writes a new file, so that no model is lost")
    recognizer = load(options.model)
    reading = {"encoding": options.encoding, "ink": options.ink, "ignore": options.ignore}
    material = gather(recognizer, options.paths or None, None, options.characters, **reading)
    with naming(options.model):
        added = learn(recognizer, material)
    save(recognizer, output)

    learned = f"{len(material.lines):,} lines" if material.lines else f"{added.samples:,} samples"
    print(f"learned {learned}; {len(added.new):,} new classes: {abridge(added.new) or 'none'}")
    print(f"model {output}")
    return int(bool(material.faults))
