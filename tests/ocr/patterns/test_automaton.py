import random
import re
from itertools import product

import pytest

from charrec.errors import CharrecError
from charrec.ocr.patterns.automaton import Automaton
from charrec.ocr.patterns.pattern import make_pattern

ATOMS = ["a", "A", "1", " ", "é", ".", r"\d", r"\w", r"\W", r"\s", "[a-z1]", r"[^\d ]", "[^a]", r"\-", "[]-]"]
ANCHORS = ["^", "$", r"\b", r"\A", r"\Z"]
TEXTS = ["".join(each) for length in (1, 2, 3) for each in product("aA1 é-", repeat=length)]


def random_expression(rng, depth=3):
    if not depth or rng.random() < 0.2:
        return rng.choice(ANCHORS if rng.random() < 0.15 else ATOMS)
    first, second = random_expression(rng, depth - 1), random_expression(rng, depth - 1)
    repeat = rng.choice(["*", "+", "?", "*?", "{2}", "{0,2}", "{2,}", "{0}"])
    flags = rng.choice(["i", "a", "-i"])
    return rng.choice([first + second, f"({first}|{second})", f"(?:{first}){repeat}", f"(?{flags}:{first})"])


def accepts(automaton, text, before="", after=""):
    states = {automaton.start(before)}
    for character in text:
        states = {each.target for state in states for each in automaton.step(state, character)}
    return any(automaton.accepts(state, after) for state in states)


def test_the_automaton_accepts_just_what_python_matches():
    rng = random.Random(0)
    for _ in range(100):
        expression = rng.choice(["", "(?i)"]) + random_expression(rng)
        automaton = Automaton(expression)
        expected = [text for text in TEXTS if re.fullmatch(expression, text)]
        assert [text for text in TEXTS if accepts(automaton, text)] == expected, expression


def test_anchors_see_the_characters_around_a_match():
    surroundings = [("", ""), (" ", ""), ("", " "), ("a", ""), ("", "a")]
    for expression, expected in ((r"^1$", [1, 0, 0, 0, 0]), (r"\b1\b", [1, 1, 1, 0, 0]), (r"\B1", [0, 0, 0, 1, 0])):
        assert [accepts(Automaton(expression), "1", *each) for each in surroundings] == expected


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        (r"(A)\1", "back-references"),
        ("(?=A)A", "look-ahead"),
        ("(?<!A)B", "look-behind"),
        ("A++", "possessive"),
        ("(A)?(?(1)B|A)", "conditional"),
        ("[A", "not a valid regular expression: unterminated character set at position 0"),
        ("A{99999999999}", "not a valid"),
        ("[[:digit:]]", r"no \[:digit:\]"),
        ("^$", "only an empty text"),
        ("(A{200}){200}", "too large"),
        ("((){9999}){9999}", "too large"),
        ("(A?){500}", "too large"),
        pytest.param("(" * 2000 + "A" + ")" * 2000, "nested too deeply", id="nested"),
        (r"京\d", "needs 京, which the model lacks"),
        (r"[a-z]+\d", r"needs \[a-z\]"),
        (r"A\nB", "cannot span lines"),
        (b"A", "not bytes"),
    ],
)
def test_a_pattern_that_cannot_be_used_is_refused_with_the_reason(expression, message):
    with pytest.raises(CharrecError, match=message):
        make_pattern(expression, "AB01")


def test_a_pattern_that_the_labels_match_in_part_gives_a_warning(caplog):
    pattern = make_pattern(r"[京A]\d", "AB01")
    assert not caplog.messages
    make_pattern(r"京\d|A\d\d", "AB01")
    assert "the model lacks 京" in caplog.text

    with pytest.raises(CharrecError, match=r"needs \[\\d\], which these characters leave out"):
        pattern.restrict("AB")


def test_a_compiled_expression_keeps_its_flags_and_accents_are_composed():
    assert accepts(make_pattern(re.compile("ae\N{COMBINING ACUTE ACCENT}", re.IGNORECASE), "Aé").automaton, "Aé")
