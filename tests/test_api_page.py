"""docs/api.md against the code."""

import inspect
import re
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name

from tests.surface import MODULES

PAGE = (Path(__file__).parents[1] / "docs" / "api.md").read_text("utf-8")
ROWS = dict(re.findall(r"^\| `(charrec[\w.]+)(.*?)` \| \w.*\. \|$", PAGE, re.MULTILINE))


def signature(name):
    """Without annotations or `self`, and empty for what has none of its own."""
    thing = resolve_name(name)
    if not callable(thing) or (inspect.isclass(thing) and issubclass(thing, Exception)):
        return ""

    parameters = inspect.signature(thing).parameters.values()
    plain = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    return str(inspect.Signature(plain)).replace("'", '"').replace("<factory>", "…")


def test_every_public_name_has_a_row():
    public = {f"{module}.{name}" for module in MODULES for name in import_module(module).__all__}
    assert sorted(public - set(ROWS)) == []


def test_every_row_has_the_real_signature():
    assert {name: signature(name) for name in ROWS} == ROWS
