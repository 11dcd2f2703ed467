"""Agents by name, and the step from whatever a user gives to an object with `reset` and `act`."""

import inspect
import os
import pkgutil
import re
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import gymnasium as gym

from chancegym.baselines.agent_sources import (
    AgentSource,
    BatchSource,
    Factory,
    FactorySource,
    FileSource,
    FunctionSource,
    ModelSource,
    NamedSource,
    ObjectSource,
    ReferenceSource,
    WrappedSource,
)
from chancegym.baselines.functions import BatchPolicy, acts_on_batches
from chancegym.baselines.simple import Random
from chancegym.baselines.wrapping.named import read_wrappers
from chancegym.baselines.wrapping.stack import Wrap
from chancegym.core.errors import OptionError
from chancegym.core.options import refuse, suggest
from chancegym.core.parsing import parse_agent
from chancegym.core.registry import Agent, Family, family_of, id_of, resolve_id

# A path, perhaps with options after it; but not another agent with a path among its options.
_MODEL_FILE = re.compile(
    r"(?![\w-]+:\w+=|[\w.]+:\w+:\w+=)(?P<path>.+?\.(zip|npz))(?P<options>:.*)?", re.IGNORECASE
)
_IMPORT_PATH = re.compile(r"(?P<module>[\w.]+):(?P<member>[^\W\d][\w.]*)(?P<options>:.*)?")
_NAME = re.compile(r"\w[\w-]*")

#: What `register_agent` was given, by id and name.
_registered: defaultdict[str, dict[str, AgentSource]] = defaultdict(dict)


def make_agent(agent: Any, env: gym.Env[Any, Any], **options: Any) -> Agent:
    """Return an agent for `env`, ready for `reset(seed)` and `act(obs, info)`.

    Args:
        agent: A name, with options after a colon ("opd:shield=true"); "module:Class"; a trained
            file or a Stable-Baselines3 model; an object with `reset` and `act`, its class, a
            `functools.partial` of that, or a function of `env` that returns one; a function of
            `(obs, info)`; or a torch module or a function of `(obs, masks)`, as in `batch_policy`.
        env: The single environment that it will play, with any wrappers that the agent was trained
            behind. A `RuntimeWarning` says if they seem to be the wrong ones.
        **options: Options of a name, a class or a model. They override those after the colon.
            Every agent takes `shield=True`, which corrects its actions as `Shield` does.

    Raises:
        ValueError: If the agent or an option is unknown, or the agent cannot play this problem.
    """
    source = agent_source(agent, env)
    if "wrappers" in options and not source.takes("wrappers"):
        source = _wrapped(source, options.pop("wrappers"))
    made = source.build(env, **options)
    if caveat := source.caveat(made, env):
        warnings.warn(f"{source.label} {caveat}", RuntimeWarning, stacklevel=2)
    return made


@dataclass(frozen=True)
class WithWrappers:
    """What `with_wrappers` returns."""

    agent: Any
    wraps: tuple[Wrap, ...]


def with_wrappers(agent: Any, *wrappers: Any) -> WithWrappers:
    """Name the wrappers that one agent is to play behind in `compare`.

    Rewards and constraints are read beneath them, and their statistics are frozen. A
    Stable-Baselines3 model in memory needs no such call, since it brings its own.

    Args:
        agent: Anything that `make_agent` takes.
        *wrappers: From the inside out. Each is a function or class that takes an environment and
            returns it wrapped; or a wrapped environment, single or vector, whose wrappers are
            copied now, with their statistics. Giving none says that the agent has none.

    Raises:
        ValueError: If a wrapper is neither, or cannot be copied.
    """
    return WithWrappers(agent, tuple(wrap for given in wrappers for wrap in read_wrappers(given)))


def register_agent(env_id: str, name: str, agent: Any) -> None:
    """Give your own agent a name, for `make_agent`, `compare`, `--agents` and `chancegym list`.

    It does not join the default comparison. Registering a name again replaces it.

    Args:
        env_id: A registered id.
        name: Letters, digits, hyphens and underscores.
        agent: Anything that `make_agent` takes. The keywords of a class become its options.

    Raises:
        ValueError: If the id is unknown, the environment has an agent of that name, or `agent` is
            no agent.
    """
    env_id = resolve_id(env_id)
    if not (isinstance(name, str) and _NAME.fullmatch(name)):
        raise refuse("name", name, "use letters, digits, hyphens and underscores")
    if name in _own_agents(family_of(env_id)):
        raise refuse("name", name, f"{env_id} has an agent of that name; choose another")
    _registered[env_id][name] = agent_source(agent, env_id)


def agents_of(env_id: str) -> Mapping[str, Factory]:
    """Return an environment's agent factories by name, the user's registered ones last."""
    added = {
        name: source.given if isinstance(source, FactorySource) else source.build
        for name, source in _registered[env_id].items()
    }
    return {**_own_agents(family_of(env_id)), **added}


def default_agents(family: Family, env: gym.Env[Any, Any]) -> Sequence[str]:
    """Return the agents that a comparison runs when it is given none."""
    defaults = family.default_agents
    if defaults is None:
        return list(_own_agents(family))
    return defaults(env.unwrapped) if callable(defaults) else defaults


def agent_source(agent: Any, env: gym.Env[Any, Any] | str) -> AgentSource:
    """Decide what kind of agent the user gave. `env`, or its id, is needed for names only."""
    if isinstance(agent, str):
        source = _from_text(agent, env)
        if "wrappers" not in source.options or source.takes("wrappers"):
            return source
        others = dict(source.options)
        named = others.pop("wrappers")
        return _wrapped(replace(source, options=others), named)
    if isinstance(agent, WithWrappers):
        return _wrapped(agent_source(agent.agent, env), agent.wraps)
    if isinstance(agent, os.PathLike):
        return FileSource(agent, os.fspath(agent), agent)
    if isinstance(agent, BatchPolicy):
        return BatchSource(agent.policy, _label(agent.policy))
    label = _label(agent)
    if isinstance(agent, type):
        return FactorySource(agent, label)
    if hasattr(agent, "act") and hasattr(agent, "reset"):
        return ObjectSource(agent, label)
    if hasattr(agent, "predict"):
        return ModelSource(agent, label)
    if isinstance(agent, partial) and isinstance(agent.func, type):
        fixed = ",".join(f"{key}={value}" for key, value in agent.keywords.items())
        return FactorySource(agent, f"{agent.func.__name__}:{fixed}".rstrip(":"))
    if callable(agent) and _takes_an_environment(agent):
        return FactorySource(agent, label)
    if callable(agent):
        return (BatchSource if acts_on_batches(agent) else FunctionSource)(agent, label)
    raise OptionError(
        f"{agent!r} is no agent; give a name, an object with reset and act, "
        "a Stable-Baselines3 model or its file, or a function of (obs, info)"
    )


def _wrapped(source: AgentSource, wrappers: Any) -> AgentSource:
    wraps = tuple(read_wrappers(wrappers))
    if isinstance(source, WrappedSource):
        return replace(source, wraps=(*source.wraps, *wraps))
    return WrappedSource(source.given, source.label, source, wraps)


def _label(agent: Any) -> str:
    return str(getattr(agent, "__name__", type(agent).__name__))


def _own_agents(family: Family) -> Mapping[str, Factory]:
    return {"random": Random, **family.agents}


def _takes_an_environment(function: Any) -> bool:
    try:
        return next(iter(inspect.signature(function).parameters), None) == "env"
    except (TypeError, ValueError):  # compiled functions have no signature
        return False


def _from_text(text: str, env: gym.Env[Any, Any] | str) -> AgentSource:
    if file := _MODEL_FILE.fullmatch(text):
        return FileSource(text, text, file["path"], options=parse_agent(file["options"] or "")[1])
    if not (isinstance(env, str) or hasattr(env, "unwrapped")):
        raise refuse("env", env, f"{text} needs a single environment, from gym.make")
    if (path := _IMPORT_PATH.fullmatch(text)) and path["module"] not in _names(env):
        target = agent_source(_imported(path["module"], path["member"]), env)
        return ReferenceSource(text, text, target, options=parse_agent(path["options"] or "")[1])
    name, written = parse_agent(text)
    env_id = env if isinstance(env, str) else id_of(env)
    if name in _registered[env_id]:
        return ReferenceSource(text, text, _registered[env_id][name], options=written)
    if name not in (own := _own_agents(family_of(env_id))):
        raise OptionError(f"{env_id} has no agent {name!r}; {suggest(name, agents_of(env_id))}")
    return NamedSource(text, text, name, own[name], options=written)


def _names(env: gym.Env[Any, Any] | str) -> list[str]:
    try:
        return list(agents_of(env if isinstance(env, str) else id_of(env)))
    except OptionError:  # the environment is not registered
        return []


def _imported(module: str, member: str) -> Any:
    try:
        return pkgutil.resolve_name(f"{module}:{member}")
    except (ImportError, AttributeError, ValueError) as error:
        raise OptionError(
            f"cannot import the agent {module}:{member} ({error}); write module:Class for a "
            "module in the working folder, or name:key=value for a named agent's option"
        ) from error
