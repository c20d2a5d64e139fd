"""`charrec add` teaches a model more characters or lines, and writes the result as a new model."""

from argparse import Namespace

from charrec.commands.console import print_row
from charrec.commands.paths import new_file_path
from charrec.core.writing import write_new_file
from charrec.errors import abridge, error_prefix
from charrec.recognizer.adding import add_new_data, load_new_data
from charrec.recognizer.model_file import load, serialize


def run(options: Namespace) -> int:
    """Run the command, and return its exit status, which is 1 if any file was left out."""
    output = new_file_path(options.output, "-o", example="more.safetensors")
    recognizer = load(options.model)

    read_options = {"encoding": options.encoding, "ink": options.ink, "ignore": options.ignore}
    material = load_new_data(recognizer, options.paths or None, None, options.characters, **read_options)
    with error_prefix(options.model):
        added = add_new_data(recognizer, material)
    write_new_file(output, serialize(recognizer))

    learned = f"{len(material.lines):,} lines" if material.lines else f"{added.samples:,} samples"
    print_row(f"learned {learned}; {len(added.new_labels):,} new classes: {abridge(added.new_labels) or 'none'}")
    print_row(f"model {output}")
    return int(bool(material.problems))
