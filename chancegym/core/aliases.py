"""Former names that released programs and saved files still use.

A Stable-Baselines3 file is a pickle, which names each class by the module that held it.
"""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_RECIPES = "chancegym.baselines.learned.recipes"

#: Each former module, and the one that has its names now; None for a package that had none.
MOVED_MODULES: dict[str, str | None] = {
    _RECIPES: None,
    f"{_RECIPES}.packets": "chancegym.baselines.packets.recipe",
    f"{_RECIPES}.packing": "chancegym.baselines.packing.recipe",
    f"{_RECIPES}.rap": "chancegym.baselines.rap.recipe",
    f"{_RECIPES}.revenue": "chancegym.baselines.revenue.recipe",
    f"{_RECIPES}.routing": "chancegym.baselines.routing.recipe",
}


class _MovedModules(MetaPathFinder, Loader):
    """Imports a former module as a stand-in, which looks each name up in the present one."""

    def find_spec(self, name: str, *_: Any, **__: Any) -> ModuleSpec | None:
        if name not in MOVED_MODULES:
            return None
        return ModuleSpec(name, self, is_package=MOVED_MODULES[name] is None)

    def exec_module(self, module: ModuleType) -> None:
        if present := MOVED_MODULES[module.__name__]:
            vars(module)["__getattr__"] = importlib.import_module(present).__getattribute__


def install_aliases() -> None:
    """Make the former modules importable. None is loaded before it is asked for."""
    sys.meta_path.append(_MovedModules())


#: An agent's batched methods, in their present and their former spelling.
BATCH_METHODS = (("reset_batch", "act_batch"), ("reset_copies", "act_copies"))


class FormerBatchMethods:
    """Gives the suite's batched agents the former names of `reset_batch` and `act_batch`."""

    def reset_copies(self: Any, seeds: Any) -> None:
        self.reset_batch(seeds)

    def act_copies(self: Any, obs: Any, info: Any) -> Any:
        return self.act_batch(obs, info)
