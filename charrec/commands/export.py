"""`charrec export` writes a model as ONNX."""

from argparse import Namespace

from charrec.commands.console import print_row
from charrec.core.paths import user_path
from charrec.core.writing import check_replaceable
from charrec.errors import CharrecError, error_prefix
from charrec.recognizer.export import export_onnx
from charrec.recognizer.model_file import load, locate


def run(options: Namespace) -> int:
    """Run the command, and return its exit status."""
    recognizer = load(options.model)
    source = locate(options.model)

    output = user_path(options.output) if options.output else source.with_suffix(".onnx")
    with error_prefix(output):
        if output.exists() and (output.samefile(source) or output.suffix != ".onnx"):
            raise CharrecError("exists and is not an ONNX file; choose another name")
    check_replaceable([output])

    with error_prefix(source):
        export_onnx(recognizer, output, options.normalize)
    print_row(output)
    return 0
