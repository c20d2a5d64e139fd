"""`charrec export`."""

from argparse import Namespace

from charrec.core.paths import user_path
from charrec.errors import CharrecError, naming
from charrec.export import export_onnx
from charrec.modelfile import load, locate


def run(options: Namespace) -> int:
    recognizer, source = load(options.model), locate(options.model)
    output = user_path(options.output) if options.output else source.with_suffix(".onnx")
    if output.exists() and (output.samefile(source) or output.suffix != ".onnx"):
        raise CharrecError(f"{output}: exists and is not an ONNX file; choose another name")
    with naming(source):
        export_onnx(recognizer, output, options.normalize)
    print(output)
    return 0
