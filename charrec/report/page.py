"""A run's report.html."""

from pathlib import Path

import torch

from charrec.core.writing import write_atomically
from charrec.report import configuration, learning, methods, mistakes, results
from charrec.report.rendering import render_body, render_page
from charrec.report.webfont import embedded_fonts
from charrec.training.experiment import Run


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
    name, subtitle = run.metrics["settings"]["name"], f"Tested on {run.metrics['test_data']}."
    footer = "The figures and settings are also in metrics.json."
    body = render_body(name, subtitle, results.headline(run), list(results.caveats(run)), sections, footer)
    write_atomically(path, render_page(name, body, embedded_fonts(body)))
