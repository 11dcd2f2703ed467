"""Which learned agents join a comparison that did not name its agents."""

from collections.abc import Collection, Mapping
from typing import Any

import gymnasium as gym
import numpy as np

from chancegym.core.options import OptionSet
from chancegym.core.registry import Agent
from chancegym.evaluation.run.comparison import Comparison

# The shipped agents that were trained on their family's default problem alone.
_FOR_ONE_PROBLEM = ("ppo", "ppo-safe")


def why_left_out(
    comparison: Comparison, label: str, agent: Agent, begun_with: Collection[str] | None
) -> str | None:
    """Return why one of the default agents does not play, or None if it does.

    `begun_with` are the agents of the stored run that is being resumed, if any. That run keeps its
    learned agents, whichever this release would choose.
    """
    record = getattr(agent, "record", None)
    if not isinstance(record, Mapping) or label in (begun_with or ()):
        return None
    if label in _FOR_ONE_PROBLEM:
        changed = _changed_options(comparison.env, record.get("options", {}), comparison.env_kwargs)
        if changed:
            return (
                f"it was trained on a problem that differs in {', '.join(changed)}. "
                "Name it to play it anyway."
            )
    return None if begun_with is None else "the run in this folder began without it."


def _changed_options(
    env: gym.Env[Any, Any], trained_on: Mapping[str, Any], options: Mapping[str, Any]
) -> list[str]:
    base: Any = env.unwrapped
    if not isinstance(accepted := getattr(base, "options", None), OptionSet):
        return []
    then = accepted.resolve(trained_on)
    now = accepted.resolve({name: value for name, value in options.items() if name in then})
    changed = [name for name in now if not _equal(then[name], now[name])]
    if "preset" in changed:
        return ["preset"]
    if not changed:
        return []
    # An option may spell out what the default was anyway.
    old, new = type(base)(**trained_on).problem, base.problem
    return [
        name for name in changed if not _equal(getattr(old, name, np.nan), getattr(new, name, None))
    ]


def _equal(first: Any, second: Any) -> bool:
    try:
        return first is second or np.array_equal(first, second)
    except ValueError:  # a ragged list
        return bool(first == second)
