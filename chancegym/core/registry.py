"""Which agents, bound and metrics belong to which environment."""

import pkgutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Protocol

import gymnasium as gym

from chancegym.core.arrays import Info, Observation
from chancegym.core.bounds import Bound
from chancegym.core.errors import OptionError
from chancegym.core.options import call_with_options, choice, refuse, suggest

Over = Literal["sum", "mean", "last"]


class Agent(Protocol):
    """A policy: any object with these two methods.

    `compare` also uses two optional abilities. `statistics()` returns this episode's counters by
    name, which become columns of the results. `reset_batch(seeds)` and `act_batch(obs, info)` play
    a vector environment, and must decide as `reset` and `act` would in each of its episodes.
    """

    def reset(self, seed: int | None = None) -> None:
        """Forget the last episode, and seed all randomness."""

    def act(self, obs: Observation, info: Info) -> Any:
        """Return the action for what `env.reset` or `env.step` returned."""


@dataclass(frozen=True)
class Metric:
    """A column of the results: an info key's total over an episode.

    Args:
        key: The info key, whose value is a number.
        over: "sum", "mean" or "last", over the episode's steps.
    """

    key: str
    over: Over = "sum"

    def __post_init__(self) -> None:
        choice("over", self.over, ("sum", "mean", "last"))


@dataclass(frozen=True, kw_only=True)
class Family:
    """What comes with an environment.

    Args:
        agents: Factories by name, called as `factory(env, **options)`. The first line of a
            factory's docstring describes it. Every family also has `random`.
        default_agents: The names that `compare` runs when it is given none, or a function of
            the environment that returns them. By default, every agent.
        bound: Called as `bound(env, **options)` after a reset.
        metrics: Further columns of the results, by name.
        chance_penalty: "last" for constraints on the whole episode, "mean" for ones on each step.
        episodes: How many episodes `compare` plays by default.
        recipe: How `chancegym train` trains on it, if not in the generic way.
    """

    agents: Mapping[str, Callable[..., Agent]] = field(default_factory=dict)
    default_agents: Sequence[str] | Callable[[Any], Sequence[str]] | None = None
    bound: Callable[..., Bound] | None = None
    metrics: Mapping[str, Metric] = field(default_factory=dict)
    chance_penalty: Over = "last"
    episodes: int = 100
    recipe: Any = None


_families: dict[str, Family | str] = {}
#: For the id of each preset: its environment's id, and its name.
_presets: dict[str, tuple[str, str]] = {}


def register(
    env_id: str,
    entry_point: str | Callable[..., Any],
    family: Family | str,
    *,
    vector_entry_point: str | Callable[..., Any] | None = None,
    checked: bool = True,
) -> None:
    """Register an environment with Gymnasium, and its family with chancegym.

    Args:
        env_id: The id for `gym.make`, such as "Offers-v0".
        entry_point: The environment's class, or "module:Class".
        family: Its `Family`, or "module:name", which is imported on first use.
        vector_entry_point: A native vector environment, for `gym.make_vec`.
        checked: False leaves out Gymnasium's checking wrappers, for an environment that checks
            its own calls.
    """
    gym.register(
        env_id,
        entry_point,
        vector_entry_point=vector_entry_point,
        order_enforce=checked,
        disable_env_checker=not checked,
    )
    _families[env_id] = family


def register_preset(env_id: str, preset: str) -> None:
    """Give a preset an id of its own, such as "ChanceRAP-chi2-v0"."""
    spec = gym.spec(env_id)
    preset_id = f"{spec.name}-{preset}-v{spec.version}"
    gym.registry[preset_id] = replace(spec, id=preset_id, kwargs={"preset": preset})
    _presets[preset_id] = env_id, preset


def with_preset_of(name: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """Return an environment's options, with the preset that the id `name` stands for, if any."""
    if (found := _presets.get(name.rpartition(":")[2])) is None:
        return dict(options)
    if options.get("preset") not in (None, found[1]):
        raise refuse("preset", options["preset"], f"{name} names the preset {found[1]}")
    return {**options, "preset": found[1]}


def adopt(spec: gym.envs.registration.EnvSpec, family: Family) -> None:
    """Repeat another process's registration in this one."""
    gym.registry[spec.id] = spec
    _families[spec.id] = family


def environment_ids() -> list[str]:
    """Return the registered ids, in order."""
    return list(_families)


def resolve_id(name: str) -> str:
    """Return the id that `name` means, after importing the module in "module:id".

    A preset's id means that of its environment; see `with_preset_of`.
    """
    module, _, env_id = str(name).rpartition(":")
    if module:
        try:
            pkgutil.resolve_name(module)
        except (ModuleNotFoundError, ValueError) as error:
            raise OptionError(f"cannot import {module!r} for {name!r}: {error}") from error
    env_id = _presets.get(env_id, (env_id,))[0]
    if env_id not in _families:
        raise OptionError(f"unknown environment {env_id!r}; {suggest(env_id, _families)}")
    return env_id


def id_of(env: Any) -> str:
    """Return the id of an environment, wrapped or not, single or vector."""
    base = env.unwrapped
    if base.spec is not None:
        return resolve_id(base.spec.id)
    for env_id in _ids_of_class(type(base)):
        return env_id
    raise OptionError(f"{type(base).__name__} is not registered; see chancegym.register")


def import_families_of(env: Any) -> None:
    """Import the families of an environment's class and of its base classes.

    The generic methods import no family. A family's modules register their parts with them.
    """
    for cls in type(env.unwrapped).__mro__:
        for env_id in _ids_of_class(cls):
            family_of(env_id)


def _ids_of_class(cls: type) -> list[str]:
    names = (cls, f"{cls.__module__}:{cls.__name__}")
    specs = (gym.registry.get(env_id) for env_id in _families)
    return [spec.id for spec in specs if spec and spec.entry_point in names]


def family_of(env_id: str) -> Family:
    """Return what is registered for an id."""
    family = _families[resolve_id(env_id)]
    return pkgutil.resolve_name(family) if isinstance(family, str) else family


def bound(env: gym.Env[Any, Any], **options: Any) -> Bound:
    """Return the bound on the reward of the episode that the last `reset` began.

    Args:
        env: A single environment, wrapped or not.
        **options: Options of the family's bound, such as a limit on its search.

    Raises:
        ValueError: If the environment has no bound, or an option is unknown.
        gymnasium.error.ResetNeeded: If the bound needs an episode, and none was begun.
    """
    env_id = id_of(env)
    compute = family_of(env_id).bound
    if compute is None:
        raise OptionError(f"{env_id} has no bound; give its Family one")
    found = call_with_options(compute, env.unwrapped, options, f"the bound of {env_id}")
    if not isinstance(found, Bound):
        raise TypeError(f"the bound of {env_id} must return a chancegym.Bound, which has a kind")
    return found
