"""`charrec add`."""

import os
from argparse import Namespace

from charrec.adding import add_samples, samples_to_add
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
    samples = samples_to_add(recognizer, options.paths or None, None, options.characters, **reading)
    with naming(options.model):
        new = add_samples(recognizer, samples)
    save(recognizer, output)
    print(f"learned {len(samples):,} samples; {len(new):,} new classes: {abridge(new) or 'none'}")
    print(f"model {output}")
    return int(bool(samples.unreadable))
