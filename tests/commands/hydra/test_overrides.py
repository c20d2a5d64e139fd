import pytest
from hydra.core.override_parser.overrides_parser import OverridesParser
from hypothesis import given
from hypothesis import strategies as st
from omegaconf import OmegaConf

from charrec.commands.hydra.overrides import quote_override
from tests.support import experiment

AWKWARD = [
    "扫描 (1), 最终",
    "a[1]#2=b",
    "it's",
    'say "x"',
    "${x}",
    "${가:}",
    "a\\${x",
    "C:\\scans\\",
    "007",
    "true",
    "{a:b}",
    " a",
]


def values(argument, multirun=False):
    """What each job is given, after Hydra's parser and OmegaConf's interpolation."""
    override = OverridesParser.create().parse_override(quote_override(argument, multirun))
    choices = (
        override.sweep_string_iterator() if override.is_sweep_override() else [override.get_value_element_as_str()]
    )
    parsed = [OverridesParser.create().parse_override(f"key={choice}").value() for choice in choices]
    return OmegaConf.to_container(OmegaConf.create({"seed": 3, "values": parsed}), resolve=True)["values"]


@pytest.mark.parametrize("key", ["data.train", "data.characters", "data.only"])
@pytest.mark.parametrize("text", AWKWARD)
def test_text_arrives_as_typed(key, text):
    assert values(f"{key}={text}") == [text]


@given(st.text("가 ~,()[]#='\"${}\\:a/", max_size=8))
def test_any_path_arrives_as_typed(text):
    assert values(f"data.train=./{text}") == [f"./{text}"]
    assert values(f"data.train=./{text.replace(',', '')},b", multirun=True) == [f"./{text.replace(',', '')}", "b"]


@pytest.mark.parametrize(
    ("argument", "multirun", "expected"),
    [
        ("data.train=[가 (1), b#1]", False, [["가 (1)", "b#1"]]),
        ("data.train=[a,'b,]c']", False, [["a", "b,]c"]]),
        ("data.train=[2024] scans [b]", False, ["[2024] scans [b]"]),
        ("data.train='a, b'", False, ["a, b"]),
        ("data.train=run${seed}", False, ["run3"]),
        ("data.test=null", False, [None]),
        ("data.characters=[a,b]", False, ["[a,b]"]),
        ("data.characters=''", False, ["''"]),
        ("data.characters='a'b'", False, ["'a'b'"]),
        ("data.train=가,[b,c],'d,e'", True, ["가", ["b", "c"], "d,e"]),
        ("+data.only=AB,null,007", True, ["AB", None, "007"]),
        ("hydra.sweep.dir=a,b", True, ["a,b"]),
        ("seed=1,2", True, [1, 2]),
    ],
)
def test_lists_sweeps_and_quotes(argument, multirun, expected):
    assert values(argument, multirun) == expected


@pytest.mark.parametrize("name", ["[a,b]", "'a'", "${seed}"])
def test_a_path_that_exists_is_never_syntax(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    (tmp_path / name).mkdir()
    assert values(f"data.train={name}") == [name]


def test_the_home_folder_is_expanded_in_paths_only(monkeypatch):
    monkeypatch.setenv("HOME", "/home/me")
    assert values("data.train=[~/a,~/b]") == [["/home/me/a", "/home/me/b"]]
    assert values("data.characters=~/") == ["~/"]


def test_through_the_whole_configuration():
    data = experiment("bws_paper", f"data.train={''.join(AWKWARD)}", "data.only=${data.characters}").data
    assert (data.train, data.only) == ("".join(AWKWARD), "gb2312_3500")
