"""Stage 1's clusters, and the templates of both stages."""

from collections.abc import Iterator

from torch import Tensor

from charrec.errors import abridge
from charrec.features.hangul_structure import STRUCTURE_FEATURES, HangulStructure
from charrec.models.art import ART
from charrec.report.parts import Cell, Gallery, Label, Panel, Table, Tile
from charrec.report.rasters import depict, shaded
from charrec.report.sampling import spread
from charrec.report.wording import shorten
from charrec.training.experiment import Run

_CLUSTERS, _MEMBERS = 24, 18
_TEMPLATES = 20
_LONGEST_STRIP = 16  # features; a longer stage-1 template wraps
_MESH = (10, 10)  # of the hangul_structure step


def panels(run: Run, model: ART) -> Iterator[Panel]:
    members = run.metrics["method"]["clusters"]
    largest = sorted(range(len(members)), key=lambda cluster: -len(members[cluster]))[:_CLUSTERS]
    structural = any(isinstance(step, HangulStructure) for step in run.recognizer.steps[-1:])
    rows: list[list[Cell]] = []
    for cluster in largest:
        labels = members[cluster]
        # Neighbours in a character set look alike, so the first few would hide the cluster's range.
        listed = [shorten(labels[at], 24) for at in spread(len(labels), _MEMBERS).tolist()]
        rows.append(
            [
                str(cluster + 1),
                _rough_template(model, cluster, structural),
                f"{model.details[cluster].categories:,}",
                f"{len(labels):,}",
                " ".join(listed) + " …" * (len(listed) < len(labels)),
            ]
        )
    caption = "The categories of stage 1, largest first. "
    if len(largest) < len(members):
        caption += f"These are {len(largest)} of {len(members):,}. "
    headings = ["cluster", "stage-1 template", "stage-2\ntemplates", "classes", "members"]
    yield Panel("Clusters", Table(headings, rows, "text"), caption + "metrics.json lists every member.", "full")
    yield _templates(run, model, largest, structural)


def demands(template: Tensor, features: int) -> Tensor:
    """From complement-coded bits `[2 × features × levels]`: `[features]`, from -1 (must be low) to 1 (must be high)."""
    present, absent = template.view(2, features, -1).float().mean(2)
    return present - absent


def _rough_template(model: ART, cluster: int, structural: bool) -> Cell:
    template, features = model.rough.templates[cluster], min(model.rough_features, len(model.thresholds))
    if structural and features <= len(STRUCTURE_FEATURES):
        needed = [name for name, bit in zip(STRUCTURE_FEATURES, template[:features].tolist(), strict=False) if bit]
        return abridge(needed, separator=", ") or "none of the features"
    values = template[:features].float() if model.binary else demands(template, features)
    if features > _LONGEST_STRIP:
        return depict(values, "a stage-1 template", 40)
    return shaded(values[None], "a stage-1 template", 18, signed=not model.binary)


def _templates(run: Run, model: ART, clusters: list[int], structural: bool) -> Panel:
    signal, tiles = run.recognizer.signals[-1], []
    for cluster in clusters[: _TEMPLATES // 2]:
        network = model.details[cluster]
        for category in spread(network.categories, max(2, _TEMPLATES // len(clusters))).tolist():
            values = demands(network.templates[category], signal.size)
            values = values[len(STRUCTURE_FEATURES) :].view(-1, *_MESH) if structural else values.view(signal.shape)
            label = Label(run.recognizer.labels[int(network.labels[category])])
            picture = depict(values, "a template", 84, signed=True)
            tiles.append(Tile([picture], [label], f"cluster {cluster + 1}"))
    caption = (
        "Some templates of stage 2. Red features must be present or high, and blue ones absent or low. White ones "
        "may be either, or are shared by the whole cluster."
    )
    return Panel("Templates", Gallery(tiles), caption, "full")
