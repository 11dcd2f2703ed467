"""Gymnasium environments for allocating scarce resources under uncertainty.

Importing this package registers the environments. The names in `__all__`, `chancegym.wrappers`
and what the manual documents are the public interface; everything else may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from chancegym.baselines.factory import make_agent, register_agent, with_wrappers
from chancegym.baselines.functions import batch_policy
from chancegym.core.aliases import install_aliases as _install_aliases
from chancegym.core.bounds import Bound
from chancegym.core.registry import Agent, Family, Metric, bound, register
from chancegym.suite import register_suite as _register_suite

if TYPE_CHECKING:
    from chancegym.evaluation.benchmark import benchmark
    from chancegym.evaluation.compare import compare
    from chancegym.evaluation.results import Result, load_results
    from chancegym.live.allocator import Allocator
    from chancegym.training.train import train

__version__ = "0.1.0"
__all__ = [
    "Agent",
    "Allocator",
    "Bound",
    "Family",
    "Metric",
    "Result",
    "batch_policy",
    "benchmark",
    "bound",
    "compare",
    "load_results",
    "make_agent",
    "register",
    "register_agent",
    "train",
    "with_wrappers",
]

# These need pandas or a family, which a program that steps an environment should not wait for.
_LAZY = {
    "Allocator": "chancegym.live.allocator",
    "benchmark": "chancegym.evaluation.benchmark",
    "compare": "chancegym.evaluation.compare",
    "Result": "chancegym.evaluation.results",
    "load_results": "chancegym.evaluation.results",
    "train": "chancegym.training.train",
}


def __getattr__(name: str) -> Any:
    if name in _LAZY:
        return getattr(importlib.import_module(_LAZY[name]), name)
    if name == "wrappers":
        return importlib.import_module("chancegym.wrappers")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__", "wrappers"])


_install_aliases()
_register_suite()
