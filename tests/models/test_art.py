import math

import pytest
import torch

from charrec.core.component import Signal
from charrec.data.fonts.sources import render_font
from charrec.data.samples import Samples, concatenate
from charrec.errors import CharrecError
from charrec.imaging.distortion import Distortion
from charrec.inference.evaluation import evaluate
from charrec.models.art import ART
from charrec.nn.art1 import ART1
from charrec.recognizer.model_file import load, save
from charrec.recognizer.recognizer import Recognizer
from charrec.runs.checkpoint import CheckpointFile
from charrec.training.loop import Trainer
from tests.support import experiment

SYLLABLES = list("도고오모근는를들동중이하에대가다인한상정")
PRESETS = ["art_paper", "art_tuned"]


def draw(characters, size):
    return concatenate([render_font(font, characters, [size]) for font in ("noto-sans", "noto-serif")])


def train(preset, characters, device):
    settings = experiment(preset, "distortion.max_samples=300")
    recognizer = settings.build(characters).to(device)
    Trainer(recognizer).fit(draw(characters, 64), settings.distortion)
    return recognizer


def blobs():
    """Return six overlapping classes of five real numbers."""
    targets = torch.arange(120) % 6
    return Samples(2 * torch.randn(6, 5)[targets] + torch.randn(120, 5), [str(n) for n in targets.tolist()])


def for_blobs(device, **settings):
    model = ART(rough_features=2, rough_vigilance=0.5, vigilance=0.4, **settings)
    return Recognizer([], model, list("012345"), columns=5).to(device)


@pytest.fixture(scope="module")
def paper(device):
    return train("art_paper", SYLLABLES, device)


def test_stage_1_groups_syllables_by_layout(paper):
    summary = paper.model.summary(SYLLABLES)
    expected = ["도고", "오모", "근는", "를들", "동중", "이하", "에", "대", "가다", "인한", "상정"]
    assert sorted(map("".join, summary["clusters"])) == sorted(expected)
    assert summary["rough_categories"] == len(expected)


def test_the_rough_rate_counts_samples_sent_to_a_cluster_that_holds_their_class(paper):
    glyphs = render_font("noto-sans", list("도이가"), [64])
    evaluation = evaluate(paper, Samples(glyphs.inputs, list("도하상")))
    assert evaluation.checks["rough_accuracy"].tolist() == [True, True, False]
    assert evaluation.correct.tolist() == [True, False, False]


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("characters", [SYLLABLES, list("0123456789AB一.")], ids=["hangul", "other"])
def test_recognizes_another_size_and_the_same_after_loading(device, tmp_path, preset, characters):
    recognizer, test = train(preset, characters, device), draw(characters, 44)
    assert evaluate(recognizer, test).accuracy >= 0.9
    save(recognizer, tmp_path / "model.safetensors")
    inputs = recognizer.admit(test.inputs)
    assert torch.equal(load(tmp_path, device)(inputs), recognizer(inputs))


@pytest.mark.parametrize("preset", PRESETS)
def test_add_teaches_new_characters_and_keeps_the_old(device, preset):
    recognizer, new = train(preset, SYLLABLES, device), list("코물뷁Q")
    samples = draw(new, 64)
    recognizer.labels += new
    features = recognizer.features(recognizer.admit(samples.inputs))
    recognizer.model.add(features, samples.targets(recognizer.labels).to(device), len(recognizer.labels))
    assert evaluate(recognizer, draw(recognizer.labels, 64)).accuracy == 1


def test_equals_two_plain_stages(device):
    recognizer, samples = for_blobs(device, shared_by=1.0), blobs()
    Trainer(recognizer).fit(samples, Distortion())
    model, targets = recognizer.model, samples.targets(recognizer.labels).to(device)
    rough, detailed = model.encode(samples.inputs.to(device))
    clusters = ART1(rough.shape[1], 0.5).to(device).fit(rough).predict(rough)
    assert len(clusters.unique()) == len(model.details) > 1
    expected = torch.full((120, 6), -math.inf, device=device)
    for cluster in clusters.unique():
        rows = (clusters == cluster).nonzero()[:, 0]
        remainder = detailed[rows] & ~detailed[rows].all(0) if len(rows) > 1 else detailed[rows]
        network = ART1(detailed.shape[1], 0.4).to(device).fit(remainder, targets[rows])
        for label, choices in zip(network.labels, network.choice(remainder).T, strict=True):
            expected[rows, label] = expected[rows, label].maximum(choices)
    assert torch.equal(recognizer(samples.inputs.to(device)), expected)


def test_searching_more_clusters_only_adds_candidates(device):
    recognizer, samples = for_blobs(device), blobs()
    Trainer(recognizer).fit(samples, Distortion())
    model = recognizer.model
    rough = model.encode(5 * torch.randn(50, 5, device=device))[0]
    one, two = model.select_clusters(rough, 1), model.select_clusters(rough, 2)
    assert (one.sum(1) == 1).all()
    assert (two.sum(1) == 2).all()
    assert two[one].all()
    assert model.select_clusters(rough, 64).all()


def test_resumes_from_every_checkpoint_to_the_same_model(device, tmp_path):
    samples, whole, copies = blobs(), for_blobs(device), []

    class RecordingCheckpoints(CheckpointFile):
        def write(self, checkpoint):
            super().write(checkpoint)
            copies.append(self.path.read_bytes())

    path = tmp_path / "checkpoint.pt"
    history = Trainer(whole, checkpoints=RecordingCheckpoints(path, "run", 0)).fit(samples, Distortion())
    assert len(copies) == len(history) >= 6
    for content in copies:
        path.write_bytes(content)
        resumed = for_blobs(device)
        again = Trainer(resumed, checkpoints=CheckpointFile(path, "run", 0)).fit(samples, Distortion())
        assert len(again) == len(history)
        torch.testing.assert_close(resumed.state_dict(), whole.state_dict(), rtol=0, atol=0)


def test_refuses_too_many_bits():
    with pytest.raises(CharrecError, match=r"model\.levels"):
        ART().build(Signal((64, 64)), 10)


def test_recall_vigilance_rules_out_the_classes_with_no_matching_template(device):
    recognizer, samples = for_blobs(device, recall_vigilance=0.75), blobs()
    Trainer(recognizer).fit(samples, Distortion())
    model, rows = recognizer.model, samples.inputs.to(device)
    rough, detailed = model.encode(rows)
    expected = torch.zeros(len(rows), 6, dtype=torch.bool)
    for row, cluster in model.select_clusters(rough, 1).nonzero().tolist():
        pattern, network = detailed[row] & ~model.shared[cluster], model.details[cluster]
        for template, label in zip(network.templates, network.labels.tolist(), strict=True):
            expected[row, label] |= bool((pattern & template).sum() >= 0.75 * pattern.sum())
    assert 0 < expected.any(1).sum() < len(rows)
    assert torch.equal(model(rows).isfinite().cpu(), expected)


@pytest.mark.parametrize("is_binary", [True, False])
@pytest.mark.parametrize("recall_vigilance", [0.0, 0.8])
def test_one_sample_scores_as_it_does_in_a_batch_and_follows_what_is_added(is_binary, recall_vigilance):
    features = torch.rand(80, 9).round() if is_binary else torch.randn(80, 9)
    targets = torch.arange(80) % 4
    model = ART(rough_features=2, searched=2, levels=3, recall_vigilance=recall_vigilance)
    model.fit(features[:40], targets[:40])

    for _ in range(2):
        assert torch.equal(torch.cat([model(row) for row in features.split(1)]), model(features))
        model.add(features[40:], targets[40:], 4)


@pytest.mark.parametrize("is_fresh", [False, True])
def test_remembering_earlier_passes_changes_nothing(is_fresh):
    features, targets = (torch.rand(400, 24) < 0.3).float(), torch.arange(400) % 5
    remembering, forgetting = (ART(vigilance=0.55, epochs=1).fit(features[:20], targets[:20]) for _ in range(2))

    memos = {}
    for _ in range(3):
        features = features.flip(0) if is_fresh else features
        remembering.learn_details(features, targets, memos)
        forgetting.learn_details(features, targets, {})
    torch.testing.assert_close(remembering.state_dict(), forgetting.state_dict(), atol=0, rtol=0)
