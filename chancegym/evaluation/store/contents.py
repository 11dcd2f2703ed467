"""A user's function or object as bytes that are the same in the next process, to digest.

A pickle will not do: it names a function without its code, and varies from process to process.
"""

import os
import sys
import sysconfig
import types
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

import gymnasium as gym
import numpy as np

_MOST_PARTS = 2_000_000
_PLAIN = (type(None), bool, int, float, complex, str, bytes, np.generic)
_METHODS = (types.FunctionType, staticmethod, classmethod, property)
# What `reset(seed)` sets anew, and what says nothing of how an agent plays.
_OPAQUE = (np.random.Generator, np.random.RandomState, types.ModuleType)


def contents(value: Any) -> Iterator[bytes]:
    """Yield a value's data, and its code unless a library has it. Raises if that cannot be told."""
    # Holding on to what was seen keeps its id from being used again.
    seen: dict[int, tuple[int, Any]] = {}
    waiting = [value]
    for _ in range(_MOST_PARTS):
        if not waiting:
            return
        value = waiting.pop()
        if isinstance(value, _PLAIN):
            yield value if isinstance(value, bytes) else ascii(value).encode()
        elif id(value) in seen and not isinstance(value, tuple | frozenset):
            yield b"again %d" % seen[id(value)][0]
        else:
            seen.setdefault(id(value), (len(seen), value))
            parts = _parts(value)
            yield f"{type(value).__name__} {len(parts)}".encode()
            waiting += parts
    raise OverflowError("too large to tell from another")


def _parts(value: Any) -> list[Any]:
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, set | frozenset):
        return sorted(value, key=repr)
    if isinstance(value, Mapping):
        return [part for pair in value.items() for part in pair]
    if isinstance(value, np.ndarray):
        data = value.tolist() if value.dtype.hasobject else value.tobytes()
        return [str(value.dtype), repr(value.shape), data]
    # A worker that has not loaded pandas holds no table, and starts sooner without it.
    if (pd := sys.modules.get("pandas")) and isinstance(value, pd.DataFrame | pd.Series):
        rows = pd.util.hash_pandas_object(value.astype(str)).to_numpy()
        return [repr(list(getattr(value, "columns", ()))), rows]
    if isinstance(value, _OPAQUE):
        return [getattr(value, "__name__", "")]
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, types.FunctionType):
        return _function_parts(value)
    if isinstance(value, type):
        return _class_parts(value)
    return _object_parts(value)


def _object_parts(value: Any) -> list[Any]:
    if isinstance(value, gym.Env):
        return [getattr(value.spec, "id", None), getattr(value.spec, "kwargs", None)]
    if isinstance(value, gym.Space):
        return [repr(value)]
    if isinstance(value, _METHODS):
        return [value.fget if isinstance(value, property) else value.__func__]  # type: ignore[union-attr]
    if hasattr(value, "py_func"):  # compiled by numba
        return [value.py_func]
    if hasattr(value, "detach") and hasattr(value, "cpu"):  # a tensor
        return [value.detach().cpu().numpy()]
    if hasattr(getattr(value, "policy", None), "state_dict") and hasattr(value, "predict"):
        return [type(value), value.policy.state_dict()]
    reduced = value.__reduce_ex__(4) if not isinstance(value, np.ufunc) else value.__name__
    if isinstance(reduced, str):
        return [reduced]
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]


def _function_parts(function: types.FunctionType) -> list[Any]:
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    if _in_library(function.__module__):
        return [function.__module__, function.__qualname__, cells]
    names = dict.fromkeys(_names(function.__code__))
    used = {name: function.__globals__[name] for name in names if name in function.__globals__}
    return [function.__code__, function.__defaults__, function.__kwdefaults__, cells, used]


def _names(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names(constant)


def _class_parts(cls: type) -> list[Any]:
    if _in_library(cls.__module__):
        return [cls.__module__, cls.__qualname__]
    own = {
        name: member
        for name, member in vars(cls).items()
        if isinstance(member, _METHODS)
        or not (name.startswith(("__", "_abc_")) or hasattr(member, "__get__"))
    }
    return [cls.__qualname__, cls.__bases__, own]


def _in_library(module: str | None) -> bool:
    package = (module or "__main__").partition(".")[0]
    if package == "chancegym" or package in sys.stdlib_module_names:
        return True
    file = getattr(sys.modules.get(package), "__file__", None)
    return package != "__main__" and is_installed(file or "")


@cache
def is_installed(path: str) -> bool:
    """Return whether a path lies among Python's own files or its installed packages."""
    folders = path.split(os.sep)  # noqa: PTH206
    packages = "site-packages" in folders or "dist-packages" in folders
    return packages or path.startswith(sysconfig.get_path("stdlib"))
