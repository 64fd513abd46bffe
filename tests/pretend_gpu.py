"""A second device for a machine that has one: it computes on the CPU, and is as strict about mixing as a GPU.

Its tensors say that they are on "meta", the one other device that every build of torch has.
"""

from contextlib import contextmanager

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode, return_and_correct_aliasing
from torch.utils._pytree import tree_leaves, tree_map_only

DEVICE = torch.device("meta")
TAKE_HOST_INDICES = {"index", "index_put", "index_put_", "_index_put_impl_"}


class Remote(Tensor):
    @staticmethod
    def __new__(cls, values):
        return Tensor._make_wrapper_subclass(
            cls, values.shape, values.stride(), values.storage_offset(), dtype=values.dtype, device=DEVICE
        )

    def __init__(self, values):
        self.values_on_host = values

    def __repr__(self):
        return f"Remote({self.values_on_host})"

    def __reduce_ex__(self, protocol):
        return self.values_on_host.__reduce_ex__(protocol)

    __torch_function__ = torch._C._disabled_torch_function_impl

    @classmethod
    def __torch_dispatch__(cls, func, types, args=(), kwargs=None):
        return run(func, args, kwargs or {})


def check_one_device(name, args, kwargs):
    """A GPU takes from the host only single numbers, the indices into its own tensors, and what it is to copy."""
    tensors = [value for value in tree_leaves((args, kwargs)) if isinstance(value, Tensor)]
    if name == "copy_" or not any(isinstance(tensor, Remote) for tensor in tensors):
        return
    if name in TAKE_HOST_INDICES and isinstance(args[0], Remote):
        tensors = [value for value in args[2:] if isinstance(value, Tensor)]
    if any(tensor.ndim and not isinstance(tensor, Remote) for tensor in tensors):
        raise RuntimeError(f"{name} was given tensors on two devices")


def run(func, args, kwargs):
    name, there = func.overloadpacket.__name__, any(isinstance(value, Remote) for value in tree_leaves(args))
    if not (there or kwargs):
        return func(*args)
    check_one_device(name, args, kwargs)
    host_args, host_kwargs = tree_map_only(Remote, lambda tensor: tensor.values_on_host, (args, kwargs))
    if kwargs.get("device"):
        there, host_kwargs["device"] = kwargs["device"] == DEVICE, torch.device("cpu")
    if kwargs.get("generator") and there:
        raise RuntimeError(f"{name} was given the host's random generator")
    result = func(*host_args, **host_kwargs)
    if not there or result is None:
        return result
    if name == "copy_":
        return args[0]
    return return_and_correct_aliasing(func, args, kwargs, tree_map_only(Tensor, Remote, result))


class Operations(TorchDispatchMode):
    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        return run(func, args, kwargs or {})


class Conversions(TorchFunctionMode):
    """Between Python's values and tensors, which torch does without an operation."""

    def __torch_function__(self, func, types, args=(), kwargs=None):
        kwargs = kwargs or {}
        if func is Tensor.tolist:
            return args[0].cpu().tolist()
        if func is Tensor.new_tensor:
            return torch.tensor(args[1], dtype=kwargs.get("dtype", args[0].dtype)).to(args[0].device)
        if func in (torch.tensor, torch.as_tensor) and kwargs.get("device"):
            return func(*args, **kwargs | {"device": "cpu"}).to(kwargs["device"])
        return func(*args, **kwargs)


@contextmanager
def pretend_gpu():
    with Conversions(), Operations():
        yield DEVICE
