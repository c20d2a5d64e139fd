"""`charrec export` writes a model as ONNX: one file for its classifier, and for text one for each network."""

import logging
from argparse import Namespace

from charrec.commands.console import print_row
from charrec.core.paths import user_path
from charrec.core.writing import check_replaceable
from charrec.errors import CharrecError, error_prefix
from charrec.recognizer.export import export_network, export_onnx, text_networks
from charrec.recognizer.model_file import load, locate

log = logging.getLogger(__name__)

_NETWORK_TITLES = {"line_recognizer": "line recogniser", "detector": "text detector"}


def run(options: Namespace) -> int:
    """Run the command, and return its exit status."""
    recognizer = load(options.model)
    source = locate(options.model)

    output = user_path(options.output) if options.output else source.with_suffix(".onnx")
    with error_prefix(output):
        if output.exists() and (output.samefile(source) or output.suffix != ".onnx"):
            raise CharrecError("exists and is not an ONNX file; choose another name")

    networks = text_networks(recognizer)
    paths = {name: output.with_name(f"{output.name.removesuffix('.onnx')}.{name}.onnx") for name in networks}
    check_replaceable([output, *paths.values()])

    with error_prefix(source):
        export_onnx(recognizer, output, options.normalize)
    print_row(output)  # a script may take all of stdout for this path

    for name, network in networks.items():
        with error_prefix(source):
            export_network(network, paths[name])
        log.info("also wrote the %s: %s", _NETWORK_TITLES[name], paths[name])
    return 0
