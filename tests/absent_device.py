"""Running code on a device that is not there: fake CUDA tensors, or the meta device.

Host work is real. Device work checks shapes and devices, but has no numbers. Whatever would wait for the device's
numbers is counted under the name of the charrec function that asked, and is answered with ones.
"""

import sys
from collections import Counter
from contextlib import contextmanager, nullcontext

import torch
from torch._subclasses.fake_tensor import FakeTensorMode, unset_fake_temporarily
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves, tree_map_only

aten = torch.ops.aten
_COPIES = (aten._to_copy.default, aten.copy_.default, aten.to.dtype_layout, aten.to.device)
_INDEXING = (aten.index.Tensor, aten.index_put_.default, aten.index_put.default)


@contextmanager
def absent_device(kind):
    """Gives the device, and a Counter of the waits for it."""
    device = torch.device("cuda:0" if kind == "cuda" else "meta")
    fake = FakeTensorMode(allow_non_fake_inputs=True) if kind == "cuda" else nullcontext()
    with fake, _Watch(device) as watch:
        yield device, watch.waits


class _Watch(TorchDispatchMode):
    def __init__(self, device):
        super().__init__()
        self.device, self.waits = device, Counter()

    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        kwargs = kwargs or {}
        if func is torch.ops.prim.device.default:
            return func(*args, **kwargs)
        tensors = [each for each in tree_leaves((args, kwargs)) if isinstance(each, torch.Tensor)]
        hosted = [each for each in tensors if each.device.type == "cpu"]
        target = kwargs.get("device") or (tensors[0].device if tensors else torch.device("cpu"))
        if len(hosted) == len(tensors) and target.type == "cpu":
            with unset_fake_temporarily():
                return func(*args, **kwargs)
        to_host = target.type == "cpu" and (func in _COPIES or "device" in kwargs)
        if to_host or _reads_values(func, args):
            self.waits[_caller()] += 1
            with unset_fake_temporarily():
                args, kwargs = tree_map_only(torch.Tensor, _stand_in, (args, kwargs))
                result = func(*args, **kwargs)
            return result if to_host else tree_map_only(torch.Tensor, self._placeholder, result)
        may_mix = func in _COPIES or (func in _INDEXING and args[0].device.type != "cpu")
        assert may_mix or not any(each.ndim for each in hosted), f"{func} mixes devices in {_caller()}"
        return func(*args, **kwargs)

    def _placeholder(self, tensor):
        return torch.empty(tensor.shape, dtype=tensor.dtype, device=self.device)


def _reads_values(func, args):
    if func in _INDEXING:
        return any(index is not None and index.dtype == torch.bool for index in args[1])
    return torch.Tag.data_dependent_output in func.tags or torch.Tag.dynamic_output_shape in func.tags


def _stand_in(tensor):
    return tensor if tensor.device.type == "cpu" else torch.ones(tensor.shape, dtype=tensor.dtype)


def _caller():
    frame = sys._getframe()
    while frame and not frame.f_globals.get("__name__", "").startswith("charrec."):
        frame = frame.f_back
    return frame.f_code.co_qualname.split(".<locals>")[0] if frame else "the test"
