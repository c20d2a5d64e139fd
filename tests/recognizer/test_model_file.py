import json
from pathlib import Path

import pytest
import safetensors.torch
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import charrec
from charrec import CharrecError
from charrec.core.model_format import FORMAT_VERSION, checksum
from charrec.recognizer.model_file import describe
from tests.drawing import line
from tests.support import EXPERIMENTS, glyph

FIXTURES = Path(__file__).parents[1] / "fixtures"
JUNK = [
    None,
    True,
    -1,
    0,
    3,
    10**6,
    10**12,
    10**30,
    0.5,
    1e308,
    "",
    "os.system",
    [],
    [1],
    {},
    {"_target_": "os.system"},
]


@pytest.fixture
def saved(trained):
    return trained("chinese_print")[1] / "model.safetensors"


def forge(path, recognizer, change):
    """Write a file with a valid checksum, whose description or tensors `change` has edited."""
    description = json.loads(json.dumps(describe(recognizer)))
    tensors = {key: value.cpu().clone().contiguous() for key, value in recognizer.state_dict().items()}
    change(description, tensors)
    metadata = json.dumps({**description, "sha256": checksum(description, tensors)})
    safetensors.torch.save_file(tensors, path, {"charrec": metadata})
    return path


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_released_files_still_open_and_predict_the_same(version, device):
    folder = FIXTURES / f"format-{version}"
    expected = json.loads((folder / "expected.json").read_text())
    assert len(expected) == len(list(folder.glob("*.safetensors"))) > 0
    for name, predictions in expected.items():
        results = charrec.load(folder / f"{name}.safetensors", device).predict([glyph(text) for text in "HOXZ"])
        assert [each.text for each in results] == [text for text, _ in predictions], name
        assert [each.confidence for each in results] == pytest.approx(
            [confidence for _, confidence in predictions], abs=0.02
        ), name


@pytest.mark.parametrize(
    ("version", "expected"), [(3, [0.25058, 0.04403, 0.33948, 0.21047]), (4, [0.34861, 0.01025, -0.27679, -0.06163])]
)
def test_a_released_line_recognizer_gives_the_same_scores(version, expected):
    network = charrec.load(FIXTURES / f"format-{version}" / "line_network.safetensors").line_network
    scores = network(torch.linspace(0, 40, 32 * 16).sin().view(1, 32, 16))
    assert scores[0, 3, [0, 1, 5, -1]].tolist() == pytest.approx(expected, abs=1e-4)


def test_a_model_for_text_of_format_2_reads_a_line():
    recognizer = charrec.load(FIXTURES / "format-2" / "latin_text.safetensors")
    assert (recognizer.is_for_text, recognizer.read(line("HOX ZOO"), line=True)[0].text) == (True, "HOX ZOO")


def test_any_damaged_byte_or_cut_is_noticed(saved, tmp_path):
    content, broken = saved.read_bytes(), tmp_path / "broken.safetensors"
    for place in [0, 7, 8, 20, *range(100, len(content), len(content) // 40)]:
        for damaged in (content[:place], content[:place] + bytes([content[place] ^ 4]) + content[place + 1 :]):
            broken.write_bytes(damaged)
            with pytest.raises(CharrecError, match=r"broken\.safetensors: "):
                charrec.load(broken)


def test_other_files_are_named_for_what_they_are(tmp_path):
    safetensors.torch.save_file({"weight": torch.zeros(1)}, tmp_path / "other.safetensors")
    torch.save({"weight": torch.zeros(1)}, tmp_path / "pickle.pt")
    for name, cause in [("other.safetensors", "not a charrec"), ("pickle.pt", "not a charrec"), ("gone", "No such")]:
        with pytest.raises(CharrecError, match=f"{name}: .*{cause}"):
            charrec.load(tmp_path / name)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda description, _: description.update(format_version=FORMAT_VERSION + 1), "newer .* upgrade charrec"),
        (lambda description, _: description["model"].update(name="os.system"), "not among the models"),
        (
            lambda description, _: description["model"]["settings"].update(_target_="os.system"),
            "_target_ is not a setting",
        ),
        (lambda description, _: description.update(columns=10**10, features=[]), "far larger"),
        (lambda description, _: description.update(labels=["H"]), "damaged"),
        (lambda _, tensors: tensors["model.som.weights"].fill_(torch.nan), "NaN"),
        (lambda _, tensors: tensors.pop("temperature"), "damaged"),
    ],
)
def test_forged_files_are_refused(change, cause, trained, tmp_path):
    with pytest.raises(CharrecError, match=cause):
        charrec.load(forge(tmp_path / "forged.safetensors", trained("chinese_print")[0].recognizer, change))


@settings(max_examples=150)
@given(st.sampled_from(EXPERIMENTS), st.randoms(use_true_random=False), st.sampled_from(JUNK))
def test_fuzzed_metadata_gives_a_clear_error_or_a_working_model(trained, tmp_path_factory, name, random, junk):
    def places(node):
        for key in node if isinstance(node, dict) else range(len(node)):
            yield node, key
            if isinstance(node[key], dict | list) and key != "notes":
                yield from places(node[key])

    def change(description, _):
        node, key = random.choice(list(places(description)))
        node[key] = junk

    path = forge(tmp_path_factory.getbasetemp() / "fuzzed.safetensors", trained(name)[0].recognizer, change)
    try:
        outcome = charrec.load(path).predict(glyph("H"))[0].confidence
    except CharrecError as error:
        outcome = str(error)
    assert outcome.startswith(str(path)) if isinstance(outcome, str) else 0 <= outcome <= 1


def test_a_failed_save_leaves_the_old_file(saved, tmp_path, monkeypatch):
    def disk_full(_):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "model.safetensors").write_bytes(b"old")
    monkeypatch.setattr("os.fsync", disk_full)
    with pytest.raises(CharrecError, match="No space left"):
        charrec.save(charrec.load(saved), path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]
