import math
import random
import re
from itertools import product

import pytest

from charrec.ocr.patterns.pattern import make_pattern
from charrec.ocr.patterns.search import Arc, best_paths, max_marginals

LABELS = ["A", "O", "0", "1", "10"]  # one has two code points


@pytest.mark.parametrize("expression", [r"[A-Z]+\d{2}", r"(AO|\d)+", r".*0.*", r"(A|A?O?)*1?", r"\w{2} ?\w", r"\d{6}"])
def test_the_best_path_and_the_marginals_are_those_of_brute_force(expression):
    pattern, rng = make_pattern(expression, LABELS), random.Random(0)
    start, match_count = pattern.automaton.start(), 0

    for _ in range(25):
        slots = [[Arc(text, -5 * rng.random(), 0) for text in rng.sample([*LABELS, "", " "], 3)] for _ in range(4)]
        matches = {
            arcs: sum(arc.log_weight for arc in arcs)
            for arcs in product(*slots)
            if re.fullmatch(expression, "".join(arc.text for arc in arcs))
        }

        columns = list(best_paths(pattern, slots, start))
        last = columns[-1] if len(columns) == len(slots) else {}
        accepted = [path for state, path in last.items() if pattern.automaton.accepts(state)]
        assert bool(accepted) == bool(matches)
        if not matches:
            continue
        assert max(accepted, key=lambda path: path.rank).arcs == max(matches, key=matches.get)

        expected = [{} for _ in slots]
        for arcs, log_weight in matches.items():
            for through, arc in zip(expected, arcs, strict=True):
                through[arc.text] = max(through.get(arc.text, -math.inf), log_weight)
        assert max_marginals(pattern, slots, start, "") == list(map(pytest.approx, expected))
        match_count += 1
    assert match_count
