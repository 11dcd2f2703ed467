"""Former names that released programs and saved files still use.

A Stable-Baselines3 file is a pickle, which names each class by the module that held it.
"""

import functools
import importlib
import sys
from collections.abc import Callable, Mapping
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from operator import attrgetter
from types import ModuleType
from typing import Any, TypeVar

_RECIPES = "chancegym.baselines.learned.recipes"

#: Each former module, and the one that has its names now; None for a package that had none.
MOVED_MODULES: dict[str, str | None] = {
    "chancegym.baselines.learned.network": "chancegym.baselines.learned.policy_network",
    _RECIPES: None,
    f"{_RECIPES}.packets": "chancegym.baselines.packets.recipe",
    f"{_RECIPES}.packing": "chancegym.baselines.packing.recipe",
    f"{_RECIPES}.rap": "chancegym.baselines.rap.recipe",
    f"{_RECIPES}.revenue": "chancegym.baselines.revenue.recipe",
    f"{_RECIPES}.routing": "chancegym.baselines.routing.recipe",
}
#: The classes of those modules whose own names changed too.
RENAMED_CLASSES = {"Network": "PolicyNetwork"}


class _MovedModules(MetaPathFinder, Loader):
    """Imports a former module as a stand-in, which looks each name up in the present one."""

    def find_spec(self, name: str, *_: Any, **__: Any) -> ModuleSpec | None:
        if name not in MOVED_MODULES:
            return None
        return ModuleSpec(name, self, is_package=MOVED_MODULES[name] is None)

    def exec_module(self, module: ModuleType) -> None:
        if present := MOVED_MODULES[module.__name__]:
            home = importlib.import_module(present)

            def look_up(name: str) -> Any:
                return getattr(home, RENAMED_CLASSES.get(name, name))

            vars(module)["__getattr__"] = look_up


def install_aliases() -> None:
    """Make the former modules importable. None is loaded before it is asked for."""
    sys.meta_path.append(_MovedModules())


#: Fields of `Recipe`, each with its former name. Stored records use the former names as keys.
FORMER_RECIPE_FIELDS = {"num_envs": "copies", "expert": "teacher", "cloning_steps": "lessons"}
#: Networks, each with its former name. Stored files use the former names.
FORMER_NETWORK_NAMES = {"mlp": "perceptron", "squashed-mlp": "squashed-perceptron"}
#: The group of TensorBoard tags that holds the validation scores.
VALIDATION_TAG = "trial"

_Class = TypeVar("_Class", bound=type)


def with_former_fields(former_names: Mapping[str, str]) -> Callable[[_Class], _Class]:
    """Let a dataclass take and show its fields under their former names too.

    A former keyword overrides the present one, because `dataclasses.replace` passes both.
    """

    def decorate(cls: Any) -> Any:
        init = cls.__init__
        present = {former: name for name, former in former_names.items()}

        @functools.wraps(init)
        def init_with_former(self: Any, *args: Any, **kwargs: Any) -> None:
            renamed = {present[key]: kwargs.pop(key) for key in present if key in kwargs}
            init(self, *args, **kwargs | renamed)

        cls.__init__ = init_with_former
        for former, name in present.items():
            setattr(cls, former, property(attrgetter(name), doc=f"The former name of `{name}`."))
        return cls

    return decorate


#: An agent's batched methods, in their present and their former spelling.
BATCH_METHODS = (("reset_batch", "act_batch"), ("reset_copies", "act_copies"))


class FormerBatchMethods:
    """Gives the suite's batched agents the former names of `reset_batch` and `act_batch`."""

    def reset_copies(self: Any, seeds: Any) -> None:
        self.reset_batch(seeds)

    def act_copies(self: Any, obs: Any, info: Any) -> Any:
        return self.act_batch(obs, info)
