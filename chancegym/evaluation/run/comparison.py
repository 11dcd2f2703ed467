"""A comparison that has been checked and is ready to run."""

import os
import pkgutil
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import gymnasium as gym

from chancegym.baselines.factory import default_agents, make_agent
from chancegym.core.errors import ChanceGymError, MissingExtraError, NotApplicableError, OptionError
from chancegym.core.options import flag, integer, refuse
from chancegym.core.registry import Agent, Family, adopt, family_of, resolve_id
from chancegym.core.rng import FIRST_TRAINING_SEED
from chancegym.core.tables.names import one_line
from chancegym.evaluation.results import is_reserved
from chancegym.evaluation.store.identity import describe, fingerprint

MAX_EPISODES = 1_000_000


@dataclass(eq=False)
class Plan:
    """All that a worker needs, even one in which the environment was never registered."""

    name: str
    spec: gym.envs.registration.EnvSpec
    family: Family
    env_kwargs: dict[str, Any]
    agents: dict[str, Any]
    episodes: int
    seed: int
    bound: bool
    notes: list[str] = field(default_factory=list)
    playing_copies: set[str] = field(default_factory=set)
    warmed_up: set[str] = field(default_factory=set)
    _env: gym.Env[Any, Any] | None = None
    _made: dict[str, Agent] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        # A worker's __main__ is not the user's, so what stands there is sent whole.
        entries: dict[str, Any] = {
            name: pkgutil.resolve_name(entry)
            for name in ("entry_point", "vector_entry_point")
            if isinstance(entry := getattr(self.spec, name), str) and entry.startswith("__main__:")
        }
        agents = {label: _portable(agent) for label, agent in self.agents.items()}
        fresh: dict[str, Any] = {"_env": None, "_made": {}, "warmed_up": set()}
        return {**self.__dict__, **fresh, "spec": replace(self.spec, **entries), "agents": agents}

    def release(self) -> None:
        """Let go of the environment and the agents, which are made again when needed."""
        self._env, self._made = None, {}

    @property
    def env(self) -> gym.Env[Any, Any]:
        if self._env is None:
            adopt(self.spec, self.family)
            self._env = gym.make(self.spec, **self.env_kwargs)
        return self._env

    def agent(self, label: str) -> Agent:
        """Return an agent, made once in each process."""
        if label not in self._made:
            self._made[label] = make_agent(self.agents[label], self.env)
        return self._made[label]

    def settings(self) -> dict[str, Any]:
        """Return what is stored with the results, as plain JSON values."""
        return {
            "name": self.name,
            "env_id": self.spec.id,
            "env_kwargs": describe(self.env_kwargs),
            "agents": describe(self.agents),
            "episodes": self.episodes,
            "seed": self.seed,
            "bound": self.bound,
            "metrics": list(self.family.metrics),
            "notes": self.notes,
            "contents": fingerprint([self.env_kwargs, list(self.agents.values())]),
        }


def _portable(agent: Any) -> Any:
    if not hasattr(agent, "predict"):
        return agent
    from chancegym.baselines.learned.loading import portable

    return portable(agent)


def make_plan(
    env_id: str,
    agents: Any = None,
    *,
    episodes: int | None = None,
    seed: int = 0,
    env_kwargs: Mapping[str, Any] | None = None,
    bound: bool = True,
    name: str | None = None,
) -> Plan:
    """Check a comparison's arguments, so that a mistake shows before anything is played."""
    if not isinstance(env_id, str):
        raise refuse(
            "env_id", env_id, "give an id such as 'ChanceRAP-v0', and options in env_kwargs"
        )
    env_id = resolve_id(env_id)
    if not isinstance(env_kwargs, Mapping | None):
        raise refuse("env_kwargs", env_kwargs, "it must be a dict of the environment's options")
    family, options = family_of(env_id), dict(env_kwargs or {})
    for metric in filter(is_reserved, family.metrics):
        raise refuse("metrics", metric, "the results have a column of that name already")
    count = integer("episodes", family.episodes if episodes is None else episodes, 1, MAX_EPISODES)
    plan = Plan(
        name or default_name(env_id, options),
        gym.spec(env_id),
        family,
        options,
        {},
        count,
        integer("seed", seed, 0, FIRST_TRAINING_SEED - count),
        flag("bound", bound) and family.bound is not None,
    )
    try:
        env = plan.env
    except TypeError as error:
        # An environment of the user's own may leave it to Python to refuse an option.
        if not any(f"unexpected keyword argument {key!r}" in str(error) for key in options):
            raise
        raise OptionError(f"unknown option of {env_id}: {error}") from error
    plan.agents = _labelled(default_agents(family, env) if agents is None else agents)
    for label in list(plan.agents):
        _try_out(plan, label, optional=agents is None)
    return plan


def default_name(stem: str, options: Mapping[str, Any]) -> str:
    """Return a comparison's name: the stem, then each option as key=value."""
    written = (one_line(f"{key}={value}", 80) for key, value in describe(options).items())
    return " ".join([stem, *written])


def _try_out(plan: Plan, label: str, optional: bool) -> None:
    """Make an agent, and note what it says and can do. An optional one may be left out."""
    try:
        agent = plan.agent(label)
    except (NotApplicableError, MissingExtraError) as error:
        if not optional:
            if label not in str(error):
                error.args = (f"{label}: {error}",)
            raise
        del plan.agents[label]
        plan.notes.append(f"{label} is left out: {error}")
        return
    except ChanceGymError:
        raise
    except Exception:
        return  # it will raise again when it is to play, and be reported as failed
    if isinstance(note := getattr(agent, "note", None), str) and note:
        plan.notes.append(f"{label}: {note}")
    native = plan.spec.vector_entry_point is not None
    if native and _acts_on_copies(agent) and not hasattr(agent, "statistics"):
        plan.playing_copies.add(label)


def _acts_on_copies(agent: Agent) -> bool:
    """Whether `act_batch` speaks for `act`: not if a subclass has changed only the latter."""
    for names in (getattr(agent, "__dict__", {}), *map(vars, type(agent).__mro__)):
        if "act_batch" in names or "act" in names:
            return "act_batch" in names and hasattr(agent, "reset_batch")
    return False


def _labelled(agents: Any) -> dict[str, Any]:
    if isinstance(agents, Mapping):
        labelled = {str(label): agent for label, agent in agents.items()}
    else:
        labelled = {}
        for agent in agents if isinstance(agents, list | tuple) else [agents]:
            if isinstance(agent, str | os.PathLike):
                label = os.fspath(agent)
            else:
                label = getattr(agent, "__name__", type(agent).__name__)
            if label in labelled:
                raise OptionError(f"two agents are called {label!r}; name them in a dict")
            labelled[label] = agent
    if not labelled:
        raise refuse("agents", agents, "name at least one, or leave it out for the defaults")
    return labelled
