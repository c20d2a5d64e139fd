"""These tests cover the panels that are specific to each method."""

import pytest
import torch

from charrec.core.component import Signal
from charrec.models.bws import BWS
from charrec.report import diagnostics, methods
from charrec.report.diagnostics import true_and_other_scores
from charrec.report.methods.art import decode_template
from charrec.report.methods.bws import block_shape
from charrec.report.methods.csim import vote_shares
from charrec.report.methods.kohonen import majority_classes
from tests.report.pages import pixels, run_on_pictures, run_on_rows

QUICK_BWS = ("bws_paper", "model.epochs=1", "model.steps_per_epoch=20")
QUICK_GA = ("ga_bp_paper", "model.generations=2", "model.population=2", "model.epochs=1", "model.min_steps=1")
# Each method has a quick experiment, and the titles of the panels that it always shows.
METHODS = {
    "bws": ((*QUICK_BWS, "model.blocks=equal", "model.block_size=3"), ["Codebook", "Distances"]),
    "bws in pairs": (("chinese_print", "model.epochs=1"), ["Codebook", "Distances"]),
    "kohonen": (("kohonen_paper", "model.size=3", "model.steps=20"), ["Labelled map", "U-matrix"]),
    "csim": (("csim_paper", "model.epochs=1"), ["Votes by", "Example votes"]),
    "art": (("art_paper", "model.rough_features=20", "model.levels=2"), ["Clusters", "Templates"]),
    "ga_bp": (QUICK_GA, ["GA fitness"]),
    "nearest": (("nearest",), ["Distances"]),
}
FEATURES = {
    "glyph": ("features=compressed",),
    "planes": ("features=csim_tuned", "features.gradients.cells=3"),
    "vector": ("features=moments",),
}


@pytest.mark.parametrize("features", [*FEATURES, "table"])
@pytest.mark.parametrize("method", METHODS)
def test_every_method_draws_any_features(method, features, tmp_path):
    overrides, titles = METHODS[method]
    if features in FEATURES:
        run = run_on_pictures(tmp_path, *overrides, *FEATURES[features])
    else:
        run = run_on_rows(tmp_path, *overrides, columns=1)  # the narrowest possible table
    actual_titles = [panel.title for panel in methods.panels(run)]
    assert [title[: len(start)] for title, start in zip(actual_titles, titles, strict=True)] == titles
    assert len(list(diagnostics.feature_panels(run))) == (features in FEATURES)


@pytest.mark.parametrize(
    ("shape", "mode", "size", "expected"),
    [
        ((6, 8), "rows", 2, (2, 8)),
        ((6, 8), "columns", 1, (6, 1)),
        ((4, 6, 8), "equal", 7, (4, 6, 7)),
        ((10,), "equal", 4, (4,)),
        ((6, 8), "unequal", 1, (12,)),
    ],
)
def test_a_unit_has_its_blocks_shape(shape, mode, size, expected):
    model = BWS(blocks=mode, block_size=size, cuts=[0.5])
    model.build(Signal(shape), 2)
    assert block_shape(model, Signal(shape)) == expected


def test_a_patch_of_the_map_takes_its_majority_class():
    node_classes = torch.tensor([[1, 0, -1, -1], [0, -1, -1, 2], [-1, -1, -1, -1], [-1, 3, -1, -1]])
    assert majority_classes(node_classes, 2) == {(0, 0): 0, (0, 1): 2, (1, 0): 3}


def test_a_template_requires_high_low_or_either():
    present, absent = [1, 1, 0, 0, 0, 0, 1, 0], [0, 0, 1, 1, 0, 0, 0, 0]
    assert decode_template(torch.tensor(present + absent).bool(), 4).tolist() == [1, -1, 0, 0.5]


def test_votes_and_distances_show_the_one_wrong_label(tmp_path):
    true_scores, other_scores = true_and_other_scores(run_on_rows(tmp_path, "nearest"))
    assert sorted((true_scores > other_scores).tolist()) == [False, True, True, True, True]
    run = run_on_pictures(tmp_path, "csim_paper", "model.segments=1")
    shares = vote_shares(run, run.recognizer.model, torch.arange(5))
    assert shares[:, 0].tolist() == pytest.approx([0.8, 0.2, 0])


def test_hangul_clusters_are_described_in_words(tmp_path):
    run = run_on_pictures(tmp_path, "art_paper")
    clusters, templates = methods.panels(run)
    assert all("vowel" in row[1] for row in clusters.content.rows)
    assert {label for row in clusters.content.rows for label in row[-1].split()} == set("ABC")
    assert {tile.title[0].text for tile in templates.content.tiles} <= set("ABC")


def test_every_line_of_the_mesh_is_drawn_over_each_plane(tmp_path):
    run = run_on_pictures(tmp_path, *QUICK_GA, "model.generations=0", "features.elastic_mesh.cells=4")
    (mesh,) = methods.panels(run)
    assert len(mesh.content.rows[0]) == 4
    for picture in mesh.content.rows[0]:
        red, _, blue = pixels(picture).transpose(2, 0, 1)
        is_mesh_line = red > blue
        assert [(is_mesh_line.mean(axis) > 0.5).sum() for axis in (0, 1)] == [3, 3]
        assert picture.height == len(is_mesh_line)
