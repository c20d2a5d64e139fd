import pickle
import sys
from types import ModuleType

import pytest
import torch

from charrec.commands.pickling import dumps, pickling_error


def test_every_imported_module_of_pytorch_is_sent_by_name():
    modules = [each for name, each in list(sys.modules.items()) if name.startswith("torch.")]
    modules = [each for each in modules if isinstance(each, ModuleType)] + [torch.ops.aten]
    received = pickle.loads(dumps(modules))
    assert [each for each, same in zip(modules, received, strict=True) if each is not same] == []


@pytest.mark.parametrize("name", ["classes", "ops"])
def test_a_function_may_name_torch_and_an_attribute_like_one_of_its_modules(name):
    function = eval(f"lambda data: torch.zeros(data.{name})", {"torch": torch})
    assert pickle.loads(dumps(function))(type("Data", (), {name: 3})).shape == (3,)


def test_a_module_that_no_other_process_could_find_is_an_error():
    assert pickling_error(type("Private", (ModuleType,), {})("nowhere")) is not None
    assert pickling_error(torch.classes) is None
