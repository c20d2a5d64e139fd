"""This module shows the test samples' distances to the templates of a nearest-template model."""

from collections.abc import Iterator

from charrec.models.nearest import Nearest
from charrec.report.diagnostics import distance_panels
from charrec.report.elements import Panel
from charrec.runs.experiment import Run


def panels(run: Run, model: Nearest) -> Iterator[Panel]:
    """Return the panel with the histograms of distances."""
    return distance_panels(run, "distance to a template", lambda scores: (-scores / 2).exp())
