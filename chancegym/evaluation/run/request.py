"""A comparison as the user asked for it, and its checks before anything is played."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import gymnasium as gym

from chancegym.baselines.agent_sources import AgentSource, NamedSource
from chancegym.baselines.batching import batch_methods
from chancegym.baselines.factory import agent_source, default_agents
from chancegym.baselines.wrapping.layers import name_of
from chancegym.baselines.wrapping.stack import WrapperStack
from chancegym.core.errors import ChanceGymError, MissingExtraError, NotApplicableError, OptionError
from chancegym.core.options import flag, integer, refuse
from chancegym.core.registry import Agent, family_of, resolve_id, with_preset_of
from chancegym.core.rng import FIRST_TRAINING_SEED
from chancegym.core.tables.names import one_line
from chancegym.evaluation.in_sample import ScoredRows
from chancegym.evaluation.records import is_reserved
from chancegym.evaluation.run.calibration import can_calibrate, history_length
from chancegym.evaluation.run.comparison import Comparison
from chancegym.evaluation.run.lineup import why_left_out
from chancegym.evaluation.store.identity import describe, fingerprint

MAX_EPISODES = 1_000_000


@dataclass(frozen=True, kw_only=True)
class Request:
    """A comparison as the user asked for it.

    The fields are the arguments of `compare`, and `defaults`, which replaces the family's default
    agents.
    """

    env_id: str
    agents: Any = None
    defaults: Sequence[str] | None = None
    episodes: int | None = None
    seed: int = 0
    env_kwargs: Mapping[str, Any] | None = None
    bound: bool = True
    calibrate: bool = False
    decisions: str | os.PathLike[str] | None = None
    name: str | None = None


def prepare(request: Request, begun: Mapping[str, Sequence[str]] | None = None) -> Comparison:
    """Check a request and build its agents, so that a mistake shows before anything is played.

    `begun` holds the agents of each comparison in the run that is being resumed.
    """
    if not isinstance(request.env_id, str):
        raise refuse(
            "env_id", request.env_id, "give an id such as 'ChanceRAP-v0', and options in env_kwargs"
        )
    env_id = resolve_id(request.env_id)
    if not isinstance(request.env_kwargs, Mapping | None):
        raise refuse(
            "env_kwargs", request.env_kwargs, "it must be a dict of the environment's options"
        )
    family, options = family_of(env_id), with_preset_of(request.env_id, request.env_kwargs or {})
    for metric in filter(is_reserved, family.metrics):
        raise refuse("metrics", metric, "the results have a column of that name already")
    episodes = family.episodes if request.episodes is None else request.episodes
    episodes = integer("episodes", episodes, 1, MAX_EPISODES)
    comparison = Comparison(
        name=request.name or default_name(env_id, options),
        spec=gym.spec(env_id),
        family=family,
        env_kwargs=options,
        episodes=episodes,
        seed=integer("seed", request.seed, 0, FIRST_TRAINING_SEED - episodes),
        bound=flag("bound", request.bound) and family.bound is not None,
        calibrate=flag("calibrate", request.calibrate),
        decisions=_wants_decisions(request.decisions),
    )
    try:
        env = comparison.env
    except TypeError as error:
        # An environment of the user's own may leave it to Python to refuse an option.
        if not any(f"unexpected keyword argument {key!r}" in str(error) for key in options):
            raise
        raise OptionError(f"unknown option of {env_id}: {error}") from error
    notes = getattr(env.unwrapped, "notes", ())
    comparison.notes += notes if isinstance(notes, tuple) else ()
    _fit_to_log(comparison, request.episodes)
    if comparison.calibrate:
        _check_calibration(comparison)
    optional = request.agents is None
    agents = (request.defaults or default_agents(family, env)) if optional else request.agents
    comparison.agents = by_label(agents, env_id)
    scored, begun_with = ScoredRows(env, options), (begun or {}).get(comparison.name)
    for label in list(comparison.agents):
        if (agent := _built(comparison, label, optional)) is None:
            continue
        if optional and (reason := why_left_out(comparison, label, agent, begun_with)):
            _leave_out(comparison, label, reason)
        else:
            _note_agent(comparison, label, agent, scored)
    return comparison


def add_agent(comparison: Comparison, label: str, source: AgentSource) -> str | None:
    """Let one more agent play a prepared comparison; or return why its first step fails."""
    if (present := comparison.agents.get(label)) is not None:
        if not (isinstance(source.given, str) and source.given == present.given):
            raise OptionError(f"two agents are called {label!r}; name them in a dict")
        return None
    comparison.agents[label] = source
    try:
        agent, env = comparison.agent(label), comparison.stack(label) or comparison.env
        obs, info = env.reset(seed=comparison.seed)
        agent.reset(seed=comparison.seed)
        env.step(agent.act(obs, info))
    except Exception as error:  # A user's agent for another environment may raise anything.
        del comparison.agents[label]
        ours = isinstance(error, ChanceGymError)
        return str(error) if ours else f"it raised {type(error).__name__}: {error}"
    comparison.notes = [n for n in comparison.notes if not n.startswith(f"{label} is left out: ")]
    _note_agent(comparison, label, agent, ScoredRows(comparison.env, comparison.env_kwargs))
    return None


def _wants_decisions(file: Any) -> bool:
    if file is not None and not (
        isinstance(file, str | os.PathLike) and not Path(file).expanduser().is_dir()
    ):
        raise refuse("decisions", file, "give the path of the CSV file to write")
    return file is not None


def _fit_to_log(comparison: Comparison, asked: int | None) -> None:
    """Play each episode of a log once, unless fewer were asked for."""
    if (labels := comparison.episode_labels) is None:
        return
    comparison.episodes = len(labels) if asked is None else min(comparison.episodes, len(labels))
    if asked is not None and asked > len(labels):
        comparison.notes.append(f"The log has {len(labels):,} episodes; each is played once.")


def _check_calibration(comparison: Comparison) -> None:
    if not can_calibrate(comparison.env):
        reason = f"the safety factor of {comparison.spec.id} cannot move between episodes"
        raise refuse("calibrate", True, reason)
    labels = comparison.episode_labels
    if labels is not None and comparison.seed % len(labels) + comparison.episodes > len(labels):
        raise refuse(
            "seed",
            comparison.seed,
            "the log would start over, and later episodes would calibrate earlier ones; "
            "start from 0, or ask for fewer episodes",
        )
    if not history_length(comparison.env):
        comparison.notes.append("With no history, calibration starts from the nominal factor.")


def default_name(stem: str, options: Mapping[str, Any]) -> str:
    """Return a comparison's name: the stem, then each option as key=value."""
    written = (one_line(f"{key}={value}", 80) for key, value in describe(options).items())
    return " ".join([stem, *written])


def _built(comparison: Comparison, label: str, optional: bool) -> Agent | None:
    """Build an agent. An optional one that cannot play the problem is left out, with a note."""
    try:
        return comparison.agent(label)
    except (NotApplicableError, MissingExtraError) as error:
        if not optional:
            if label not in str(error):
                error.args = (f"{label}: {error}",)
            raise
        _leave_out(comparison, label, str(error))
        return None
    except ChanceGymError:
        raise
    except Exception:
        return None  # it will raise again when it is to play, and be reported as failed


def _leave_out(comparison: Comparison, label: str, reason: str) -> None:
    del comparison.agents[label]
    comparison.notes.append(f"{label} is left out: {reason}")


def _note_agent(comparison: Comparison, label: str, agent: Agent, scored: ScoredRows) -> None:
    """Record what an agent says of itself, what it was fitted to, and how it can be played."""
    source = comparison.agents[label]
    if isinstance(note := getattr(agent, "note", None), str) and note:
        comparison.notes.append(f"{label}: {note}")
    if scored.fitted(agent):
        comparison.in_sample.append(label)
    elif scored.define_the_problem and hasattr(agent, "trained_behind"):
        comparison.notes.append(f"{label} is in-sample if it was trained on these rows.")
    if getattr(agent, "is_reference", False) is True:
        comparison.references.append(label)
    elif isinstance(source, NamedSource) and not hasattr(agent, "record"):
        comparison.classical.append(label)
    stack = comparison.stack(label)
    if caveat := source.caveat(agent, stack or comparison.env):
        comparison.notes.append(f"{label} {caveat}.")
    wrapped = stack is not None and _note_wrappers(comparison, label, stack)
    native = comparison.spec.vector_entry_point is not None
    one_by_one = comparison.calibrate or comparison.decisions or hasattr(agent, "statistics")
    if native and batch_methods(agent) and not (one_by_one or wrapped):
        comparison.batched.add(label)


def _note_wrappers(comparison: Comparison, label: str, stack: WrapperStack) -> bool:
    """Record the wrappers that an agent plays behind. Return whether there are any."""
    if stack.layers:
        names = ", ".join(name_of(layer) for layer in reversed(stack.layers))
        comparison.notes.append(f"{label} plays whole episodes behind {names}.")
        comparison.wrapper_digests[label] = fingerprint(stack.contents()).encode()
    return bool(stack.layers)


def by_label(agents: Any, env_id: str) -> dict[str, AgentSource]:
    """Return the sources of one agent, of a list of them, or of a dict by label."""
    if isinstance(agents, Mapping):
        sources = {str(label): agent_source(agent, env_id) for label, agent in agents.items()}
    else:
        sources = {}
        for agent in agents if isinstance(agents, list | tuple) else [agents]:
            source = agent_source(agent, env_id)
            if sources.setdefault(source.label, source) is not source:
                raise OptionError(f"two agents are called {source.label!r}; name them in a dict")
    if not sources:
        raise refuse("agents", agents, "name at least one, or leave it out for the defaults")
    return sources
