"""Reading an episode's rewards, constraints and decisions, beneath any wrappers of its agent."""

import math
from dataclasses import dataclass, field
from typing import Any

import gymnasium as gym
import numpy as np

from chancegym.core.arrays import Info
from chancegym.evaluation.records import Decision, TracePoint
from chancegym.evaluation.run.totals import EpisodeTotals
from chancegym.wrappers.base import Step

_TRACE_POINTS = 200


def _describe_decision(env: gym.Env[Any, Any], action: Any) -> Decision:
    """Return the columns for an action that is about to be taken.

    An environment with `describe_action(action)` says what it means in the user's own labels.
    """
    describe = getattr(env.unwrapped, "describe_action", None)
    entries = np.ravel(action).tolist()
    if len(entries) == 1:
        plain = {"action": entries[0]}
    else:
        plain = {f"action_{i}": entry for i, entry in enumerate(entries)}
    return {**(describe(action) if describe else {}), **plain}


class Trace:
    """An episode's progress, in at most `_TRACE_POINTS` points: the stride doubles when full."""

    def __init__(self) -> None:
        self.points = [TracePoint(0, 0.0, 0.0)]
        self._stride = 1

    def add(self, totals: EpisodeTotals, info: Info, ended: bool) -> None:
        """Note a step of a single environment, or of the first in a batch."""
        if ended or totals.steps % self._stride == 0:
            if len(self.points) == _TRACE_POINTS:
                self.points, self._stride = self.points[::2], 2 * self._stride
            point = (totals.reward, info.get("chance_penalty", 0.0))
            figures = [float(np.ravel(value)[0]) for value in point]
            if all(map(math.isfinite, figures)):
                self.points.append(TracePoint(totals.steps, *figures))


@dataclass
class Episode:
    """An episode to play, and what has come of it so far.

    Attributes:
        options: Those of its reset.
        describes: Whether `decisions` gets a row for each step.
    """

    seed: int
    options: dict[str, Any] | None
    totals: EpisodeTotals
    trace: Trace | None = None
    describes: bool = False
    decisions: list[Decision] = field(default_factory=list)
    ended: bool = False
    terminated: bool = False


class Recorder(gym.Wrapper[Any, Any, Any, Any]):
    """Plays and records `episode`, whatever seed and options the wrappers above it pass on.

    They may take it for the environment itself, whose attributes it has.
    """

    episode: Episode | None = None

    def __getattr__(self, name: str) -> Any:
        if name == "env" or name.startswith("__"):
            raise AttributeError(name)
        return getattr(self.env, name)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, Info]:
        episode = self.episode
        if episode is None or episode.ended:
            return self.env.reset(seed=seed, options=options)
        if episode.totals.steps:
            raise RuntimeError("a wrapper of the agent reset the episode before its end")
        return self.env.reset(seed=episode.seed, options=episode.options)

    def step(self, action: Any) -> Step:
        episode = self.episode
        if episode is None or episode.ended:
            return self.env.step(action)
        chosen = _describe_decision(self.env, action) if episode.describes else None
        obs, reward, terminated, truncated, info = self.env.step(action)
        episode.ended, episode.terminated = terminated or truncated, terminated
        episode.totals.add(float(reward), info)
        if chosen is not None:
            episode.decisions.append({**chosen, "reward": float(reward)})
        if episode.trace is not None:
            episode.trace.add(episode.totals, info, episode.ended)
        # The totals keep the last info, which a wrapper may write to.
        return obs, reward, terminated, truncated, dict(info) if episode.ended else info
