"""The distances to the templates."""

from collections.abc import Iterator

from charrec.models.nearest import Nearest
from charrec.report.distances import distance_panels
from charrec.report.parts import Panel
from charrec.training.experiment import Run


def panels(run: Run, model: Nearest) -> Iterator[Panel]:
    return distance_panels(run, "distance to a template", lambda scores: (-scores / 2).exp())
