"""`charrec info` describes a model."""

from argparse import Namespace
from typing import Any

from charrec.commands.console import print_json, print_row
from charrec.errors import abridge
from charrec.recognizer.model_file import describe, load, locate, stored_version
from charrec.report.formatting import display_name


def run(options: Namespace) -> int:
    """Run the command, and return its exit status."""
    recognizer = load(options.model)
    facts = {
        **describe(recognizer),
        "format_version": stored_version(options.model),
        "classes": len(recognizer.labels),
        "bytes": locate(options.model).stat().st_size,
        "method": recognizer.model.summary(recognizer.labels),
    }
    if options.json:
        print_json(facts)
        return 0

    network = recognizer.line_network
    rows = [
        ("file", f"{facts['bytes']:,} bytes, format {facts['format_version']}"),
        ("classes", f"{facts['classes']:,}: {abridge(recognizer.labels)}"),
        ("reads", "images" if recognizer.columns is None else f"rows of {recognizer.columns} features"),
        *(("step", f"{step.name}: {step.extra_repr()}") for step in recognizer.steps),
        ("model", f"{recognizer.model.name}: {recognizer.model.extra_repr()}"),
        *_scalar_rows(facts["method"]),
        *_scalar_rows({**recognizer.notes, "fonts": ", ".join(map(str, recognizer.notes.get("fonts", []))) or None}),
        ("rejection heads", str(len(recognizer.rejection_head.members))),
        ("line recogniser", f"its own, of {len(network.alphabet)} letters" if network else "the shipped one"),
        ("text detector", "its own" if recognizer.finder else "the shipped one"),
    ]
    width = max(len(name) for name, _ in rows)
    for name, value in rows:
        print_row(f"{name:{width}}  {value}")
    return 0


def _scalar_rows(facts: dict[str, Any]) -> list[tuple[str, str]]:
    """Return a name and a text for each single value. Lists and tables are left to --json."""
    return [
        (display_name(key), f"{value:.4g}" if isinstance(value, float) else str(value))
        for key, value in facts.items()
        if isinstance(value, str | int | float)
    ]
