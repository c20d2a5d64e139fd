"""The Python at the top of each method's page, run as it is printed."""

import re
from pathlib import Path

import pytest

PAGES = sorted((Path(__file__).parents[1] / "docs" / "methods").glob("*.md"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_its_model_and_its_recogniser_learn(page):
    names = {}
    exec(re.search(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)[1], names)

    assert (names["scores"].argmax(1) == names["targets"]).float().mean() > 0.9
    assert names["recognizer"].evaluate("noto-sans", size=64).accuracy > 0.7
