from fractions import Fraction

import numpy as np
import pytest
import safetensors.torch
import torch
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from charrec.errors import CharrecError
from charrec.nn.art1 import ART1, complement_code, count_overlaps


class PlainART1:
    """Run the algorithm as published, one pattern and one category at a time, on sets and exact fractions."""

    def __init__(self, vigilance, alpha):
        self.vigilance, self.alpha = Fraction(str(vigilance)), Fraction(alpha)
        self.templates, self.labels = [], []

    def search(self, x, label=-1):
        vigilance = self.vigilance
        choices = [len(x & w) / (self.alpha + len(w)) for w in self.templates]
        for j in sorted(range(len(choices)), key=lambda j: -choices[j]):
            overlap = len(x & self.templates[j])
            if overlap and Fraction(overlap, len(x)) >= vigilance:
                if -1 in (label, self.labels[j]) or label == self.labels[j]:
                    return j
                vigilance = Fraction(overlap, len(x))
        return -1

    def learn(self, x, label):
        j = self.search(x, label)
        if j >= 0:
            self.templates[j] = self.templates[j] & x
            self.labels[j] = max(self.labels[j], label)
        elif x:
            self.templates.append(x)
            self.labels.append(label)
            j = len(self.templates) - 1
        return j


def as_sets(patterns):
    return [{index for index, bit in enumerate(row) if bit} for row in patterns.tolist()]


def assert_equals_plain_loop(patterns, labels, vigilance, alpha, device):
    network, plain = ART1(patterns.shape[1], vigilance, alpha=alpha).to(device), PlainART1(vigilance, alpha)
    for _ in range(2):
        assert network.learn(patterns, labels).tolist() == list(map(plain.learn, as_sets(patterns), labels.tolist()))
    assert as_sets(network.templates) == plain.templates
    assert network.labels.tolist() == plain.labels
    expected = list(map(plain.search, as_sets(~patterns)))
    assert network.predict(~patterns).tolist() == network(~patterns.to(device)).tolist() == expected


@given(
    seed=st.integers(0, 2**16),
    features=st.integers(1, 12),  # so few that ties, repeats and empty patterns are common
    vigilance=st.sampled_from([0, 0.3, 0.5, 0.6, 0.8, 1]),
    alpha=st.sampled_from([2**-7, 1, 8]),
    classes=st.integers(0, 3),
)
def test_equals_the_sequential_algorithm(device, seed, features, vigilance, alpha, classes):
    generator = torch.Generator().manual_seed(seed)
    patterns = torch.rand(30, features, generator=generator) < 0.5
    labels = torch.randint(-1, classes, (30,), generator=generator)
    assert_equals_plain_loop(patterns, labels, vigilance, alpha, device)


@pytest.mark.parametrize("classes", [0, 2])
def test_equals_the_sequential_algorithm_across_chunks(device, classes):
    sources = torch.randint(12, (600,))
    patterns = (torch.rand(12, 40) < 0.5)[sources] ^ (torch.rand(600, 40) < 0.02)
    labels = sources % classes if classes else torch.full((600,), -1)
    assert_equals_plain_loop(patterns, labels, 0.6, 1, device)


def test_worked_example(device):
    network = ART1(4, vigilance=0.6).to(device)
    assert network.learn([[1, 1, 1, 0], [1, 1, 0, 1], [0, 0, 1, 1]]).tolist() == [0, 0, 1]
    assert network.templates.tolist() == [[1, 1, 0, 0], [0, 0, 1, 1]]
    assert network.choice(torch.tensor([[1, 1, 1, 0]], device=device))[0].tolist() == pytest.approx([2 / 3, 1 / 3])
    assert network.predict([[0, 1, 1, 1], [0, 1, 1, 0], [0, 0, 0, 0]]).tolist() == [1, -1, -1]
    assert network.predict([[0, 1, 1, 0]], vigilance=0).tolist() == [0]  # a tie, which the older wins


def test_a_match_equal_to_the_vigilance_passes(device):
    network = ART1(100, vigilance=0.07).to(device)
    assert network.learn(torch.stack([torch.arange(100) < 7, torch.arange(100) < 100])).tolist() == [0, 0]


def test_fit_learns_every_label(device):
    patterns = complement_code((torch.rand(80, 10) < 0.5).unique(dim=0))
    labels = torch.randint(4, (len(patterns),))
    network = ART1(20, vigilance=0.2).to(device).fit(patterns, labels)
    assert network.classify(patterns).tolist() == labels.tolist()
    assert network.categories < len(patterns)


def test_one_pattern_with_two_labels_converges(device):
    assert ART1(2).to(device).fit([[1, 0], [1, 0]], [0, 1]).labels.tolist() == [0, 1]


def test_a_loaded_network_goes_on_learning_as_if_never_stopped(device):
    patterns, resumed = torch.rand(60, 16) < 0.5, ART1(16, 0.5).to(device)
    resumed.load_state_dict(ART1(16, 0.5).fit(patterns[:25], epochs=1).state_dict())
    resumed.learn(patterns[25:])
    assert resumed.templates.tolist() == ART1(16, 0.5).fit(patterns, epochs=1).templates.tolist()


def test_saved_templates_take_a_bit_each(device):
    network, loaded = ART1(11, 1.0).to(device), ART1(11).to(device)
    loaded.load_state_dict(network.state_dict())
    network.learn([[1, 0, 1, 0, 0, 0, 0, 1, 0, 0, 1]])
    assert network.state_dict()["templates"].tolist() == [[133, 4]]
    loaded.load_state_dict(network.state_dict())
    assert torch.equal(loaded.templates, network.templates)
    with pytest.raises(RuntimeError, match="size mismatch"):
        ART1(24).load_state_dict(network.state_dict())


def test_no_categories_and_no_patterns(device):
    network, nothing = ART1(3).to(device), torch.zeros(0, 3)
    assert network.classify([[1, 0, 1]]).tolist() == [-1]
    network.learn(np.eye(3)[::-1])
    assert network.learn(nothing, []).tolist() == network.predict(nothing).tolist() == []
    assert network.categories == 3


@pytest.mark.parametrize("shape", [(1, 1, 1), (1, 2, 2), (5, 1, 7), (3, 9, 1), (1, 40, 333), (70, 33, 1000)])
def test_overlaps_are_exact(device, shape):
    count, categories, features = shape
    patterns, templates = torch.rand(count, features) < 0.9, torch.rand(categories, features) < 0.9
    expected = (patterns[:, None] & templates).sum(2)
    assert count_overlaps(patterns.to(device), templates.to(device)).tolist() == expected.tolist()


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: ART1(0), "features"),
        (lambda: ART1(2, 1.5), "vigilance"),
        (lambda: ART1(2, alpha=0), "alpha"),
        (lambda: ART1(2).predict([[1, 0]], vigilance=-1), "vigilance"),
        (lambda: ART1(2).learn([1, 0]), r"shape \[N, 2\]"),
        (lambda: ART1(2).learn([[1, 0], [0.5, 1]]), "row 1"),
        (lambda: ART1(2).predict([[float("nan"), 0]]), "row 0"),
        (lambda: ART1(2).learn([[1, 0], [1]]), "array of numbers"),
        (lambda: ART1(2).learn([[1, 0]], [0, 1]), "one for each"),
        (lambda: ART1(2).learn([[1, 0]], [0.5]), "whole numbers"),
        (lambda: ART1(2).learn([[1, 0]], [-2]), "no_label=None"),
        (lambda: ART1(2).fit([[1, 0]], [3]).learn([[1, 0]], ["a"]), "cannot learn text too"),
    ],
)
def test_refuses_bad_input(attempt, message):
    with pytest.raises(CharrecError, match=message):
        attempt()


@pytest.mark.parametrize(
    ("labels", "no_label", "expected"),
    [
        (["가", "나", None], -1, ["가", "나", None, None]),
        (np.array(["a", "-1", "a"]), -1, ["a", "-1", "a", None]),
        (torch.tensor([-1, 1, -1]), None, [-1, 1, -1, None]),
        ([-1, 1, 0], 0, [-1, 1, 0, 0]),
    ],
)
def test_any_labels_come_back_as_given_and_are_saved(labels, no_label, expected, device):
    network, restored = ART1(4, no_label=no_label).to(device).fit(torch.eye(4)[:3], labels), ART1(4)
    state = {key: value.cpu() for key, value in network.state_dict().items()}
    restored.load_state_dict(safetensors.torch.load(safetensors.torch.save(state)))
    assert network.classify(torch.eye(4)) == restored.classify(torch.eye(4)) == expected


def test_minus_one_still_marks_no_label_but_not_silently_beside_one():
    with pytest.warns(UserWarning, match="no_label=None"):
        network = ART1(2).fit(torch.eye(2), [-1, 1])
    assert network.classify(torch.eye(2)).tolist() == [-1, 1]


def test_complement_coding_takes_arrays():
    assert complement_code(np.array([[1, 0]])[:, ::-1]).tolist() == [[False, True, True, False]]


@pytest.mark.parametrize(("count", "features"), [(64, 7), (65, 400), (67, 4095), (64, 4096)])
def test_overlaps_are_exact_without_fast_int8(monkeypatch, count, features):
    monkeypatch.setattr("charrec.nn.art1.has_fast_int8", lambda device: False)
    patterns, templates = (torch.rand(rows, features) < torch.rand(rows, 1) for rows in (count, 40))
    patterns[0] = patterns[count // 2] = templates[0] = True

    with torch.autocast("cpu", torch.bfloat16, enabled=count == 65):
        assert torch.equal(count_overlaps(patterns, templates).long(), patterns.long() @ templates.long().T)


def test_the_bools_of_a_one_bit_picture_are_read_as_any_others():
    bits = np.random.default_rng(0).random((70, 16)) < 0.4
    pillow_bits = np.array(Image.fromarray(bits))

    network = ART1(16, 0.5).fit(pillow_bits)
    assert torch.equal(network.templates.view(torch.uint8), ART1(16, 0.5).fit(bits).templates.view(torch.uint8))
    assert torch.equal(network.predict(pillow_bits), network.predict(bits))
