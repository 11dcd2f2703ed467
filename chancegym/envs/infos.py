"""Types that let TorchRL and Minari read an info, and that are an int and a dict to all else."""

import sys
from functools import cache
from typing import Any

import numpy as np

from chancegym.core.arrays import Info


class _EqualToInt(type):
    # Gymnasium's vector environments batch a value as a number if `type(value) in [int, ...]`, and
    # any other subclass of int as an object.
    def __eq__(cls, other: object) -> bool:
        return other is int or other is cls

    def __hash__(cls) -> int:
        return hash(int)


class InfoInt(int, metaclass=_EqualToInt):
    """An int with the `dtype` that TorchRL asks for. NumPy's own are no ints, and not JSON."""

    __slots__ = ()
    dtype = np.dtype(np.int64)


class PaddedInfo(dict[str, Any]):
    """An info that JAX flattens with `blanks` in place of the keys that it lacks.

    Minari's `DataCollector` stacks an episode's infos with `jax.tree_util`, which needs the same
    keys in each. To other readers, a key of the last step stays absent until then.
    """

    def __init__(self, entries: Any = (), blanks: Info | None = None) -> None:
        super().__init__(entries)
        self.blanks = blanks or {}


def minari_may_record() -> bool:
    """Return whether Minari is in use with JAX, which then knows `PaddedInfo`."""
    return "minari" in sys.modules and _register_with_jax()


@cache
def _register_with_jax() -> bool:
    try:
        from jax.tree_util import register_pytree_node
    except ImportError:
        return False
    register_pytree_node(
        PaddedInfo, _flatten, lambda keys, values: PaddedInfo(zip(keys, values, strict=True))
    )
    return True


def _flatten(info: PaddedInfo) -> tuple[list[Any], tuple[str, ...]]:
    padded = info.blanks | info
    keys = tuple(sorted(padded))
    return [padded[key] for key in keys], keys
