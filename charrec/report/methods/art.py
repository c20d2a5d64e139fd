"""This module shows the clusters of ART's first stage, and the templates of both stages."""

from collections.abc import Iterator

from torch import Tensor

from charrec.errors import abridge
from charrec.features.hangul_structure import STRUCTURE_FEATURES, HangulStructure
from charrec.models.art import ART
from charrec.report.diagnostics import evenly_spaced_indices
from charrec.report.elements import Cell, Gallery, Label, Panel, Table, Tile
from charrec.report.formatting import shorten
from charrec.report.rasters import render_features, render_heatmap
from charrec.runs.experiment import Run

_MAX_CLUSTERS = 24
_MAX_MEMBERS = 18  # listed for each cluster
_MAX_TEMPLATES = 20
_MAX_ROW_FEATURES = 16  # a stage-1 template with more features wraps onto several rows
_MESH_SHAPE = (10, 10)  # of the hangul_structure step


def panels(run: Run, model: ART) -> Iterator[Panel]:
    """Yield a table of the largest stage-1 clusters, and a gallery of their stage-2 templates."""
    members = run.metrics["method"]["clusters"]
    clusters = sorted(range(len(members)), key=lambda cluster: -len(members[cluster]))[:_MAX_CLUSTERS]
    has_hangul_features = any(isinstance(step, HangulStructure) for step in run.recognizer.steps[-1:])

    yield _clusters_panel(model, clusters, members, has_hangul_features)
    yield _templates_panel(run, model, clusters, has_hangul_features)


def decode_template(template: Tensor, features: int) -> Tensor:
    """Return what a complement-coded template `[2 × features × levels]` requires of each feature, as `[features]`.

    A value of -1 means that the feature must be low, 1 that it must be high, and 0 that it may be either.
    """
    present, absent = template.view(2, features, -1).float().mean(2)
    return present - absent


def _clusters_panel(model: ART, clusters: list[int], members: list[list[str]], has_hangul_features: bool) -> Panel:
    rows: list[list[Cell]] = [
        [
            str(cluster + 1),
            _stage1_template(model, cluster, has_hangul_features),
            f"{model.details[cluster].categories:,}",
            f"{len(members[cluster]):,}",
            _format_members(members[cluster]),
        ]
        for cluster in clusters
    ]
    headings = ["cluster", "stage-1 template", "stage-2\ntemplates", "classes", "members"]

    caption = "The categories of stage 1, largest first. "
    if len(clusters) < len(members):
        caption += f"These are {len(clusters)} of {len(members):,}. "
    caption += "metrics.json lists every member."
    return Panel("Clusters", Table(headings, rows, "text"), caption, "full")


def _format_members(labels: list[str]) -> str:
    # Neighbours in a character set look alike, so the first few members would hide the cluster's variety.
    indices = evenly_spaced_indices(len(labels), _MAX_MEMBERS).tolist()
    text = " ".join(shorten(labels[index], 24) for index in indices)
    return f"{text} …" if len(indices) < len(labels) else text


def _stage1_template(model: ART, cluster: int, has_hangul_features: bool) -> Cell:
    """Return a cluster's template as the names of the Hangul features that it requires, or else as a picture."""
    template = model.rough.templates[cluster]
    features = min(model.rough_features, len(model.thresholds))

    if has_hangul_features and features <= len(STRUCTURE_FEATURES):
        names = [name for name, bit in zip(STRUCTURE_FEATURES, template[:features].tolist(), strict=False) if bit]
        return abridge(names, separator=", ") or "none of the features"

    values = template[:features].float() if model.binary else decode_template(template, features)
    if features > _MAX_ROW_FEATURES:
        return render_features(values, "a stage-1 template", 40)
    return render_heatmap(values[None], "a stage-1 template", 18, signed=not model.binary)


def _templates_panel(run: Run, model: ART, clusters: list[int], has_hangul_features: bool) -> Panel:
    signal = run.recognizer.signals[-1]
    templates_per_cluster = max(2, _MAX_TEMPLATES // len(clusters))

    tiles = []
    for cluster in clusters[: _MAX_TEMPLATES // 2]:
        network = model.details[cluster]
        for category in evenly_spaced_indices(network.categories, templates_per_cluster).tolist():
            values = decode_template(network.templates[category], signal.size)
            if has_hangul_features:
                values = values[len(STRUCTURE_FEATURES) :].view(-1, *_MESH_SHAPE)
            else:
                values = values.view(signal.shape)

            picture = render_features(values, "a template", 84, signed=True)
            label = Label(run.recognizer.labels[int(network.labels[category])])
            tiles.append(Tile([picture], [label], f"cluster {cluster + 1}"))

    caption = (
        "Some templates of stage 2. Red features must be present or high, and blue ones absent or low. White ones "
        "may be either, or are shared by the whole cluster."
    )
    return Panel("Templates", Gallery(tiles), caption, "full")
