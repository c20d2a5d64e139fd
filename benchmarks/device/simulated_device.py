"""This module simulates an accelerator. It computes real numbers, backward passes included, and counts operations.

Its tensors report the device sim:0 and wrap tensors of the host. It refuses what a real device would: mixed devices,
`numpy()`, the host's generators and integer matrix products, and also all that some supported release of MPS lacks or
drops. As on a GPU, the terms that an operation adds into one place come in no fixed order. It cannot show a real
kernel's other bugs, or its speed. Importing this module changes the process permanently, so give it a process of its
own.
"""

import os
import sys
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import torch
from torch import Tensor
from torch.utils import backend_registration
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves, tree_map_only

aten = torch.ops.aten
_COPIES = {aten._to_copy.default, aten.copy_.default}
_INDEXING = {aten.index.Tensor, aten.index_put_.default, aten.index_put.default, aten._index_put_impl_.default}
_NO_KERNEL = {"empty", "empty_like", "empty_strided", "new_empty", "new_empty_strided", "_unsafe_view", "lift_fresh"}
_WAITING_TAGS = {torch.Tag.data_dependent_output, torch.Tag.dynamic_output_shape}
_PRODUCTS = {"mm", "bmm", "addmm", "baddbmm", "mv", "dot"}
_NOT_ON_MPS = {
    "linalg_qr",
    "_linalg_svd",
    "_linalg_eigh",
    "unique_dim",
    "_embedding_bag",
    "_embedding_bag_forward_only",
}
# Before macOS 15, MPS writes these to a copy of any view that is strided or starts inside its storage, and drops it.
_LOST_IN_A_VIEW = {"scatter_", "scatter_add_", "scatter_reduce_", "index_add_"}
# These make a tensor on the device. PyTorch builds the other factories on the first two.
_FACTORIES = (
    aten.empty.memory_format,
    aten.empty_strided.default,
    aten.arange.default,
    aten.arange.start,
    aten.arange.start_step,
    aten.eye.default,
    aten.eye.m,
)
# A GPU sums these in float32 even for bfloat16 inputs. So does this device, since many CPUs are very slow at bfloat16.
_PRODUCTS = {"mm", "addmm", "bmm", "convolution", "convolution_backward"}
# These are the types to which CUDA's autocast converts.
_AUTOCASTS = {**dict.fromkeys(("linear", "matmul", "conv2d"), torch.bfloat16), "layer_norm": torch.float32}

allows_float64 = False  # CUDA has it, and MPS does not

_generator = torch.Generator().manual_seed(int.from_bytes(os.urandom(7)))  # unseeded, as a real one starts
_order_generator = torch.Generator().manual_seed(0)  # no seed resets it, so a repeated sum gets another order


class Tally:
    """A `Tally` counts each phase's kernel `launches`, queued `uploads`, and `waits` that block the host."""

    def __init__(self) -> None:
        self.phase, self.device_seconds, self.host_seconds = "other", 0.0, 0.0  # the time spent in operations
        self.counts: dict[str, Counter[str]] = defaultdict(Counter)
        self.waiters: dict[str, Counter[str]] = defaultdict(Counter)  # the functions that waited

    def add(self, kind: str) -> None:
        """Count one event of `kind` in the current phase, and for a wait also the function that caused it."""
        self.counts[self.phase][kind] += 1
        if kind == "waits":
            self.waiters[self.phase][_caller()] += 1

    def total(self) -> Counter[str]:
        """Return the counts of all phases together."""
        return sum(self.counts.values(), Counter())


_tally = Tally()


@contextmanager
def simulation() -> Iterator[Tally]:
    """Yield a new tally of the block's operations. The device also works outside such a block, and faster."""
    global _tally
    _tally = Tally()
    with _Mode():
        yield _tally


class _Backend(backend_registration._DummyBackendModule):
    """This backend gives the simulated device its own random generator, and bfloat16 autocast."""

    manual_seed, get_amp_supported_dtype = _generator.manual_seed, staticmethod(lambda: [torch.bfloat16])

    def get_rng_state(self, device: object) -> Tensor:
        return _generator.get_state()

    def set_rng_state(self, state: Tensor, device: object) -> None:
        _generator.set_state(state)


backend_registration._setup_privateuseone_for_python_backend("sim", _Backend())
DEVICE = torch.device("sim", 0)


class _Simulated(Tensor):
    """A `_Simulated` tensor reports the simulated device, and keeps its values in `host_tensor`."""

    host_tensor: Tensor
    __torch_function__ = torch._C._disabled_torch_function_impl

    @staticmethod
    def __new__(cls, host_tensor: Tensor) -> "_Simulated":
        if host_tensor.dtype == torch.float64 and not allows_float64:
            raise TypeError(f"MPS has no float64, in {_caller()}")
        layout = host_tensor.shape, host_tensor.stride(), host_tensor.storage_offset()
        self = Tensor._make_wrapper_subclass(cls, *layout, dtype=host_tensor.dtype, device=DEVICE)
        self.host_tensor = host_tensor
        return self

    @classmethod
    def __torch_dispatch__(cls, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        return _dispatch(func, args, kwargs or {})

    @property
    def data(self) -> Tensor:
        return super().data

    @data.setter
    def data(self, values: "_Simulated") -> None:
        """Take over the values too. Assigning to `data` is no operation that could be dispatched."""
        Tensor.data.__set__(self, values)
        self.host_tensor = values.host_tensor

    def numpy(self, *, force: bool = False) -> Any:
        if not force:
            raise TypeError(f"a device's tensor is not an array, in {_caller()}")
        return self.detach().cpu().numpy()

    def tolist(self) -> Any:
        return self.cpu().tolist()

    def __repr__(self) -> str:
        return f"simulated {self.host_tensor}"

    def __reduce_ex__(self, protocol: Any) -> Any:  # for checkpoints, which are loaded to the host
        return self.detach().cpu().__reduce_ex__(protocol)


class _Mode(TorchDispatchMode):
    """This mode intercepts every operation, including those that create a tensor on the device."""

    def __torch_dispatch__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        return _dispatch(func, args, kwargs or {})


def _dispatch(func: Any, args: Any, kwargs: dict[str, Any]) -> Any:
    """Run one operation on the host. If it involves the device, check it, count it and wrap its results."""
    started = time.perf_counter()
    tensors = [each for each in tree_leaves((args, kwargs)) if isinstance(each, Tensor)]
    device_tensors, target = (
        {id(each.host_tensor): each for each in tensors if isinstance(each, _Simulated)},
        kwargs.get("device"),
    )
    if not device_tensors and (target is None or target.type != DEVICE.type):
        started = time.perf_counter()
        result = func(*args, **kwargs)
        _tally.host_seconds += time.perf_counter() - started
        return result
    host_tensors = [each for each in tensors if not isinstance(each, _Simulated)]
    to_host = (
        target.type == "cpu"
        if target is not None
        else func is aten.copy_.default and host_tensors[:1] and host_tensors[0] is args[0]
    )
    if func in _COPIES and (to_host or host_tensors):
        is_queued = (
            not to_host and kwargs.get("non_blocking") and getattr(host_tensors[0], "is_simulated_pinned", False)
        )
        _tally.add("uploads" if is_queued else "waits")
    elif not to_host:
        _check_and_count(func, args, kwargs, host_tensors if device_tensors else [])
    host_args, host_kwargs = tree_map_only(_Simulated, lambda each: each.host_tensor, (args, kwargs))
    result = _compute(
        func, host_args, host_kwargs if target is None else {**host_kwargs, "device": torch.device("cpu")}
    )
    if not to_host:
        mutated_tensors = device_tensors if func._schema.is_mutable else {}
        result = tree_map_only(
            Tensor, lambda each: mutated_tensors[id(each)] if id(each) in mutated_tensors else _Simulated(each), result
        )
    _tally.device_seconds += time.perf_counter() - started
    return result


def _check_and_count(func: Any, args: Any, kwargs: dict[str, Any], host_tensors: list[Tensor]) -> None:
    """Count an operation's launch and waits, and raise `RuntimeError` if a real device would refuse or drop it."""
    name = func.overloadpacket.__name__
    if func in _INDEXING and isinstance(args[0], _Simulated):
        for index in (each for each in args[1] if each is not None):
            if index.dtype == torch.bool or not isinstance(index, _Simulated):
                _tally.add("waits")
        host_tensors = [each for each in args[2:3] if isinstance(each, Tensor) and not isinstance(each, _Simulated)]
    elif _WAITING_TAGS & set(func.tags):
        _tally.add("waits")
    problems = {
        "mixes devices": any(each.ndim or (func._schema.is_mutable and each is args[0]) for each in host_tensors),
        "is given the host's generator": kwargs.get("generator") is not None,
        "has no integer kernel": name in _PRODUCTS and not args[0].is_floating_point(),
        "is missing from MPS": name in _NOT_ON_MPS
        or (name.startswith("scatter_reduce") and args[0].dtype == torch.int64),
        "into a view is lost on MPS": name in _LOST_IN_A_VIEW
        and (not args[0].is_contiguous() or args[0].storage_offset() > 0),
    }
    for problem in filter(problems.__getitem__, problems):
        raise RuntimeError(f"{func} {problem}, in {_caller()}")
    if not func.is_view and name not in _NO_KERNEL and name != "_local_scalar_dense":
        _tally.add("launches")


def _compute(func: Any, args: Any, kwargs: dict[str, Any]) -> Any:
    """Run `func`, with its terms shuffled if it adds by index, and with the device's own generator if it draws."""
    name = func.overloadpacket.__name__
    if name in _PRODUCTS and args[0].dtype == torch.bfloat16:
        result = func(*tree_map_only(Tensor, Tensor.float, args), **kwargs)
        return tree_map_only(Tensor, Tensor.bfloat16, result)

    args = _shuffle_terms(name.strip("_"), args)
    if torch.Tag.nondeterministic_seeded not in func.tags:
        return func(*args, **kwargs)
    with torch.random.fork_rng(devices=[]):
        torch.set_rng_state(_generator.get_state())
        result = func(*args, **kwargs)
        _generator.set_state(torch.get_rng_state())
    return result


def _shuffle_terms(name: str, args: Any) -> Any:
    """Return the arguments of the operation `name`, in a new order of terms if a GPU would add those atomically."""
    if name in ("index_add", "scatter_add", "scatter_reduce") and args[2].ndim:
        target, dim, index, source, *rest = args
        index_dim = 0 if name == "index_add" else dim
        order = torch.randperm(index.shape[index_dim], generator=_order_generator)
        return target, dim, index.index_select(index_dim, order), source.index_select(dim, order), *rest

    if name == "bincount" and len(args) > 1 and args[1] is not None:
        index, weights, *rest = args
        order = torch.randperm(len(index), generator=_order_generator)
        return index[order], weights[order], *rest
    return args


def _caller() -> str:
    """Return the name of the innermost charrec function on the stack, or "autograd" if there is none."""
    frame: Any = sys._getframe()
    while frame and not frame.f_globals.get("__name__", "").startswith("charrec."):
        frame = frame.f_back
    return frame.f_code.co_qualname.split(".<locals>")[0] if frame else "autograd"


def _pin_memory(values: Tensor) -> Tensor:
    copy = values.clone()
    copy.is_simulated_pinned = True
    return copy


def _copy_from(source: Tensor, target: Tensor, non_blocking: bool = False) -> Tensor:
    """Copy for `torch.tensor` and its like, which bypass both the dispatch mode and the tensor's class."""
    return _dispatch(aten.copy_.default, (target, source), {})


def _create(factory: Any, *args: Any, **kwargs: Any) -> Tensor:
    return _dispatch(factory, args, kwargs)


def _autocast(operation: Any, dtype: torch.dtype, *args: Any) -> Tensor:
    with torch.autocast(DEVICE.type, enabled=False):
        return operation(*tree_map_only(Tensor, lambda each: each.to(dtype), args))


Tensor.pin_memory = _pin_memory
_fallback_library, _aten_library = torch.library.Library("_", "IMPL"), torch.library.Library("aten", "IMPL")
_fallback_library.fallback(torch.library.fallthrough_kernel, "AutocastPrivateUse1")
for _name, _dtype in _AUTOCASTS.items():
    _aten_library.impl(_name, partial(_autocast, getattr(aten, _name).default, _dtype), "AutocastPrivateUse1")
_aten_library.impl("_copy_from", _copy_from, "PrivateUse1")
for _factory in _FACTORIES:
    _aten_library.impl(_factory, partial(_create, _factory), "PrivateUse1")
