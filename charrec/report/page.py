"""A run's report.html: one file, with no script and no outside resource."""

from pathlib import Path

import torch
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from charrec.core.atomic import write_atomically
from charrec.report import configuration, learning, methods, mistakes, results
from charrec.report.webfont import embedded_fonts
from charrec.report.wording import shorten
from charrec.training.experiment import Run
from charrec.version import __version__


@torch.no_grad()
def write_report(run: Run, path: Path) -> None:
    """Draw what `Experiment.run` returned, and write it to `path`."""
    sections = {
        "Results": list(results.panels(run)),
        "Errors": list(mistakes.panels(run)),
        "Method": [*methods.panels(run), *configuration.feature_panels(run), *methods.fact_panels(run)],
        "Training": list(learning.panels(run)),
        "Settings": list(configuration.setting_panels(run)),
    }
    templates = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters.update(shorten=shorten, kind=lambda part: type(part).__name__)
    name = run.metrics["settings"]["name"]
    body = templates.get_template("body.html").render(
        name=name,
        test_data=run.metrics["test_data"],
        headline=results.headline(run),
        caveats=results.caveats(run),
        sections={title: panels for title, panels in sections.items() if panels},
        version=__version__,
    )
    write_atomically(path, templates.get_template("page.html").render(name=name, body=body, fonts=embedded_fonts(body)))
