"""This module parses the `charrec` command line, and runs the subcommand that it names."""

import argparse
import re
import sys
from importlib import import_module

from charrec.commands.process import frozen_imports, run_command
from charrec.version import __version__

_DESCRIPTION = "Train recognisers of printed or handwritten characters, and read printed text with them."


def main(arguments: list[str] | None = None) -> int:
    """Run a subcommand, and return the exit status."""
    arguments = sys.argv[1:] if arguments is None else arguments
    if arguments[:1] == ["train"]:  # Hydra parses the rest
        return import_module("charrec.commands.train").main(arguments[1:])
    return run_command(lambda: _run_subcommand(_parse(arguments)))


def _parse(arguments: list[str]) -> argparse.Namespace:
    parser = _parser()
    options, rest = parser.parse_known_args(arguments)
    if options.command == "benchmark" and not any(each.startswith("-") for each in rest):
        options.overrides += rest  # argparse takes only those before the first flag
    elif rest:
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    return options


def _run_subcommand(options: argparse.Namespace) -> int:
    with frozen_imports():
        command = import_module(f"charrec.commands.{options.command}")
    return command.run(options)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("charrec", description=_DESCRIPTION)
    parser.add_argument("--version", action="version", version=f"charrec {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, model: bool = True) -> argparse.ArgumentParser:
        subparser = commands.add_parser(name, help=summary, description=summary)
        if model:
            subparser.add_argument(
                "model",
                metavar="MODEL",
                help="a model file, the folder of a run, or the name of a shipped model, such as latin",
            )
        return subparser

    command("train", "train a recogniser; see `charrec train --help`", model=False)

    listing = command("list", "name the experiments, studies, character sets, models and plug-ins", model=False)
    listing.add_argument("--json", action="store_true", help="print JSON")

    predict = command("predict", "read images of one character each, or sheets of boxes")
    help_text = "an image; a folder, zip or list of them; a table; or - for standard input"
    predict.add_argument("paths", metavar="PATH", nargs="+", help=help_text)
    predict.add_argument("--top", type=_positive_int, metavar="K", help="candidates to show (default: 1; 5 in JSON)")
    predict.add_argument("--grid", type=_grid, metavar="ROWSxCOLS", help="each image is a sheet of boxed characters")

    read = command("read", "read printed lines and pages")
    read.add_argument(
        "paths", metavar="PATH", nargs="+", help="an image, a PDF, a folder of them, or - for standard input"
    )
    help_text = "write a result for each input there, and pass over the inputs that have one"
    read.add_argument("-o", "--output", metavar="FOLDER", help=help_text)
    read.add_argument("--line", action="store_true", help="each picture is one line")
    read.add_argument("--characters", help="the only ones to look for: a named set, a text file, or the characters")
    help_text = "a regular expression that decides unclear characters: of the whole line with --line, else of any words"
    read.add_argument("--pattern", metavar="REGEX", help=help_text)
    help_text = "words that decide unclear characters: auto (default), none, languages such as de,en, or a text file"
    read.add_argument("--lexicon", default="auto", metavar="WORDS", help=help_text)
    read.add_argument("--draw", metavar="FOLDER", help="also write each picture there, with its boxes marked")
    help_text = "also write a searchable PDF of all the pages; with -o and no FILE, one for each input"
    read.add_argument("--pdf", nargs="?", const=True, metavar="FILE", help=help_text)
    read.add_argument("--device", default="cpu", help="cpu (default), cuda, mps or auto")
    formats = read.add_mutually_exclusive_group()
    for name, help_text in (
        ("json", "give JSON, with boxes, confidences and the cells of tables"),
        ("csv", "give CSV, in which tables keep their columns and their empty cells"),
        ("hocr", "give hOCR"),
        ("keep-spacing", "give text with its indentation, its gaps and its blank lines"),
    ):
        formats.add_argument(f"--{name}", dest="format", action="store_const", const=name, help=help_text)

    evaluate = command("evaluate", "measure accuracy on labelled data")
    evaluate.add_argument("paths", metavar="PATH", nargs="+", help="labelled data in any format, or a font")
    evaluate.add_argument("--size", type=_font_size, default=32, help="pixels to the em, for a font (default: 32)")
    evaluate.add_argument("--encoding", help="of text files (default: detected)")
    for flag, metavar, help_text in (
        ("--noise", "SHARE", "also test with this share of the pixels flipped; several make a curve: 0.05,0.1,0.2"),
        ("--rotation", "DEGREES", "also test with the characters turned by so much, as in --rotation=-10,5,10"),
        ("--blur", "PIXELS", "also test with the characters blurred by so much; several make a curve"),
    ):
        evaluate.add_argument(flag, type=_numbers, action="extend", default=[], metavar=metavar, help=help_text)
    evaluate.add_argument("--seed", type=int, default=0, help="of the noise (default: 0)")
    evaluate.add_argument("--list", action="store_true", help="also list each sample, with its file and its answer")

    add = command("add", "teach a model more characters, or a book from its corrected lines")
    add.add_argument("paths", metavar="PATH", nargs="*", help="fonts or labelled data (default: the packaged fonts)")
    add.add_argument("--characters", help="which to learn: a named set, a text file, or the characters")
    add.add_argument("--encoding", help="of text files (default: detected)")
    add.add_argument("-o", "--output", required=True, metavar="NEW_MODEL", help="the file to write")

    command("info", "describe a model").add_argument("--json", action="store_true", help="print JSON")

    export = command("export", "write a model as ONNX; one for text also gets its line recogniser and detector")
    export.add_argument("-o", "--output", metavar="FILE", help="default: beside the model, ending in .onnx")
    export.add_argument("--normalize", action="store_true", help="put the normalisation of glyphs in the graph")

    benchmark = command("benchmark", "compare methods on the same data: accuracy, speed and memory", model=False)
    help_text = "as for `charrec train -m`, such as data.train=scans experiment=nearest,cnn device=cpu,cuda seed=0,1,2"
    benchmark.add_argument("overrides", metavar="KEY=VALUE", nargs="*", help=help_text)
    benchmark.add_argument("--profile", action="store_true", help="also write a torch.profiler trace for each job")
    benchmark.add_argument("--resume", metavar="FOLDER", help="go on with a benchmark that was stopped")
    benchmark.add_argument("--config-dir", metavar="FOLDER", help="where your own experiments are")

    summarize = command("summarize", "tabulate and plot sweeps or benchmarks", model=False)
    summarize.add_argument("sweeps", metavar="SWEEP_DIR", nargs="+", help="a sweep's folder; several are compared")
    summarize.add_argument("-o", "--output", metavar="FOLDER", help="where to write (default: the first folder)")
    table_formats = ("text", "markdown", "latex", "csv")
    summarize.add_argument("--format", choices=table_formats, default="text", help="of the table (default: text)")

    report = command("report", "write the reports that runs have skipped", model=False)
    report.add_argument("folders", metavar="FOLDER", nargs="+", help="a run's folder, or a sweep's")

    reproduce = command("reproduce", "check the five papers' claims, and redraw their tables and figures", model=False)
    help_text = "bws, kohonen, ga_bp, art or csim (default: all)"
    reproduce.add_argument("papers", metavar="PAPER", nargs="*", help=help_text)
    reproduce.add_argument("--data", metavar="FOLDER", help="holds the real data sets that some claims need")
    help_text = "where to write; finished runs there are kept (default: outputs/reproduce)"
    reproduce.add_argument("-o", "--output", default="outputs/reproduce", metavar="FOLDER", help=help_text)
    reproduce.add_argument("--device", default="auto", help="auto (default), cpu, cuda or mps")

    for subcommand in (summarize, reproduce):
        help_text = "of the figures' files (default: png)"
        subcommand.add_argument("--figures", choices=("png", "pdf", "svg"), default="png", help=help_text)

    for subcommand in (predict, evaluate):
        help_text = "the only ones to answer with: a named set such as digits, a text file, or the characters"
        subcommand.add_argument("--characters", metavar="SET", help=help_text)
        subcommand.add_argument(
            "--min-confidence", type=_probability, default=0.0, metavar="P", help="reject below this"
        )
        subcommand.add_argument("--device", default="cpu", help="cpu (default), cuda, mps or auto")
        subcommand.add_argument("--json", action="store_true", help="print JSON")
    for subcommand in (predict, read, evaluate, add):
        choices = ("auto", "dark", "light")
        subcommand.add_argument("--ink", choices=choices, default="auto", help="the ink's tone (default: found out)")
    for subcommand in (predict, evaluate, add):
        help_text = "a column of a table to leave out, by heading or by number from 1; it may be repeated"
        subcommand.add_argument("--ignore", action="append", default=[], metavar="COLUMN", help=help_text)
    return parser


def _positive_int(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be a whole number of at least 1, not {text!r}")
    return int(text)


def _numbers(text: str) -> list[float]:
    try:
        return [float(each) for each in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"must be numbers with commas between them, not {text!r}") from None


def _grid(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"([1-9]\d{0,2})[xX×]([1-9]\d{0,2})", text)
    if not match or max(map(int, match.groups())) > 100:
        raise argparse.ArgumentTypeError(f"must be rows and columns from 1 to 100, such as 4x10, not {text!r}")
    return int(match[1]), int(match[2])


def _font_size(text: str) -> int:
    if not 6 <= _positive_int(text) <= 512:
        raise argparse.ArgumentTypeError(f"must be from 6 to 512, not {text}")
    return int(text)


def _probability(text: str) -> float:
    try:
        if 0 <= float(text) <= 1:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"must be a number from 0 to 1, not {text!r}")
