"""What the author of a component is told of each thing that is easily left out."""

import pytest
import torch

import charrec
from charrec.core.stage import FeatureTable

ROWS = FeatureTable(torch.zeros(2, 3), torch.arange(2), 2, torch.device("cpu"), 2)
MODEL = {"build": lambda *_: None, "forward": lambda _, features: features[:, :2]}


def mine(base, **members):
    return type("Mine", (base,), members)()


def scores(model, *steps):
    return charrec.Recognizer(steps, model, "ab", columns=3)(ROWS.table)


def test_a_stage_is_named_after_its_own_class_unless_it_says_otherwise():
    child = type("_Child", (type(mine(charrec.Stage)),), {})()
    assert [child.name, mine(charrec.Stage, name="other").name] == ["child", "other"]


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"forward": MODEL["forward"]}, r"Mine needs the method build\(signal, classes\)"),
        ({"build": MODEL["build"]}, "Mine needs the method forward"),
        ({**MODEL, "forward": lambda _, features: features}, r"Mine.forward must return scores \[N, 2\].*\[2, 3\]"),
        ({**MODEL, "forward": lambda *_: None}, "Mine.forward must return scores"),
    ],
)
def test_a_faulty_model(members, message):
    with pytest.raises(charrec.CharrecError, match=message):
        scores(mine(charrec.Model, **members))


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({}, r"Mine needs the method build\(signal\)"),
        ({"build": lambda *_: None}, "Mine.build must return the Signal"),
        ({"build": lambda _, signal: signal, "stages": lambda _: [charrec.Stage]}, "Mine.stages must return a list"),
        ({"build": lambda _, signal: signal, "stages": lambda _: charrec.Stage()}, "Mine.stages must return a list"),
    ],
)
def test_a_faulty_step(members, message):
    step = mine(charrec.Step, reads_pictures=False, forward=lambda _, features: features, **members)
    with pytest.raises(charrec.CharrecError, match=message):
        scores(mine(charrec.Model, **MODEL), step)


@pytest.mark.parametrize(
    ("members", "call", "message"),
    [
        ({}, lambda stage: stage.step(*ROWS.batch(ROWS.targets)), "Mine needs the method step"),
        ({"start": lambda *_: None}, lambda stage: stage.start(ROWS), "Mine.start must return the data"),
        ({"order": lambda *_: [0, 1]}, lambda stage: stage.order(2), "Mine.order must return a tensor"),
        ({"end_epoch": lambda *_: None}, lambda stage: stage.end_epoch(0), "Mine.end_epoch must return a dict"),
        ({"carried": "sums", "sums": 0}, lambda stage: stage.state_dict(), "Mine.carried must be a tuple"),
    ],
)
def test_a_faulty_stage(members, call, message):
    with pytest.raises(charrec.CharrecError, match=message):
        call(mine(charrec.Stage, **members))
