import json
from importlib.metadata import EntryPoint

import pytest

import charrec
from charrec.cli import main
from charrec.commands.hydra.config import CONF
from charrec.core import registry
from charrec.data.text.charsets import resolve_characters


class Blank(charrec.Step):
    name = "blank"


@pytest.fixture(autouse=True)
def _own_registry(monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})
    monkeypatch.setattr(registry, "_providers", {})


def listed(capsys, *flags):
    assert main(["list", *flags]) == 0
    return capsys.readouterr().out


@pytest.mark.parametrize(("key", "group"), [("experiments", "experiment"), ("studies", "study")])
def test_every_preset_is_described_in_a_sentence(key, group, capsys):
    entries = json.loads(listed(capsys, "--json"))[key]
    assert [entry["name"] for entry in entries] == sorted(file.stem for file in (CONF / group).glob("*.yaml"))
    assert [entry for entry in entries if not entry["description"].endswith(".")] == []


def test_a_sets_size_is_its_number_of_classes(capsys):
    sizes = {entry["name"]: entry["size"] for entry in json.loads(listed(capsys, "--json"))["character_sets"]}
    assert sizes["hangul"] == 11172
    assert sizes == {name: len(resolve_characters(name)) for name in sizes}


def test_plugins_are_listed_within_80_columns(capsys, monkeypatch):
    assert "none is installed or registered" in listed(capsys)

    charrec.register(type("Far", (charrec.Model,), {"name": "far", "__module__": "far." * 30 + "away"}))
    monkeypatch.setattr(registry, "installed_plugins", lambda: [EntryPoint("blank", f"{__name__}:Blank", "")])
    monkeypatch.setattr(registry, "_register_installed", registry._register_installed.__wrapped__)

    text = listed(capsys)
    assert "far    model from far." in text
    assert f"blank  step from {__name__}:Blank" in text
    assert max(map(len, text.splitlines())) <= 80
