"""Playing episodes and writing down what happened."""

import math
import traceback
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from time import perf_counter
from typing import Any

import gymnasium as gym
import numpy as np

from chancegym.core.arrays import Info
from chancegym.core.registry import Metric, bound
from chancegym.evaluation.results import Record, is_reserved
from chancegym.evaluation.run.comparison import Plan
from chancegym.evaluation.store.contents import is_installed

_TRACE_POINTS = 200
_PACKAGE = Path(__file__).parents[2]
_EVERYWHERE = ("reward", "chance_penalty", "cost")


def play(plan: Plan, agent: str | None, episodes: Sequence[int]) -> Iterator[Record]:
    """Yield an agent's record for each episode up to its first error, or with None the bound's."""
    together: dict[int, Record] = {}
    if agent in plan.playing_copies and len(episodes) > 1:
        # After an error they are played one by one, which tells the episode that raises.
        with suppress(Exception):
            together = _play_copies(plan, str(agent), episodes)
    for episode in episodes:
        try:
            if agent is None:
                outcome = _bound(plan, episode)
            else:
                outcome = together.get(episode) or _play_one(plan, agent, episode)
        except (Exception, SystemExit) as error:
            outcome = {"error": _explained(error)}
        yield {"agent": agent, "episode": episode, **outcome}
        if "error" in outcome and agent is not None:
            return


def _explained(error: BaseException) -> str:
    """Return an error in one line, with the last place in the user's own code."""
    message = f"{type(error).__name__}: {error}"[:2000]
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        if not (Path(frame.filename).is_relative_to(_PACKAGE) or is_installed(frame.filename)):
            return f"{message} ({Path(frame.filename).name}, line {frame.lineno})"
    return message


class _Tally:
    """Running totals, of one episode as floats or of many as arrays, in constant memory."""

    def __init__(self, plan: Plan) -> None:
        self._metrics: Mapping[str, Metric] = {
            "chance_penalty": Metric("chance_penalty", plan.family.chance_penalty),
            "cost": Metric("cost"),
            **plan.family.metrics,
        }
        self._summed = list({m.key for m in self._metrics.values() if m.over != "last"})
        self._sums: dict[str, Any] = dict.fromkeys(self._summed, 0.0)
        self._reward: Any = 0.0
        self._steps, self._stride = 0, 1
        self._trace: list[list[float]] = [[0, 0.0, 0.0]]

    def add(self, reward: Any, info: Info) -> None:
        self._reward += reward
        self._steps += 1
        for key in self._summed:
            self._sums[key] += info.get(key, 0.0)

    def trace(self, info: Info, last: bool) -> None:
        """Note the first copy's progress, at ever longer strides."""
        if last or self._steps % self._stride == 0:
            if len(self._trace) == _TRACE_POINTS:
                self._trace, self._stride = self._trace[::2], 2 * self._stride
            point = (self._reward, info.get("chance_penalty", 0.0))
            figures = [float(np.ravel(value)[0]) for value in point]
            if all(map(math.isfinite, figures)):
                self._trace.append([self._steps, *figures])

    def outcome(self, info: Info, seconds: float, traced: bool, copy: int | None = None) -> Record:
        values = {"reward": self._reward}
        for name, metric in self._metrics.items():
            absent = 0.0 if name in _EVERYWHERE else math.nan
            last = metric.over == "last"
            value = info.get(metric.key, absent) if last else self._sums[metric.key]
            values[name] = value / self._steps if metric.over == "mean" else value
        values = {
            name: _finite(value if copy is None or np.ndim(value) == 0 else value[copy])
            for name, value in values.items()
        }
        for name in _EVERYWHERE:
            if values[name] is None:
                raise ValueError(f"the episode's {name} is not a finite number")
        values |= {"ms_per_step": 1000 * seconds / self._steps, "steps": self._steps}
        return {"values": values, "trace": self._trace} if traced else {"values": values}


def _finite(value: Any) -> float | None:
    return float(value) if math.isfinite(value) else None


def _play_one(plan: Plan, label: str, episode: int) -> Record:
    env, agent, tally = plan.env, plan.agent(label), _Tally(plan)
    if isinstance(plan.agents[label], str) and label not in plan.warmed_up:
        # One untimed decision, so that loading or compiling a kernel is not counted. A user's own
        # object is spared it, since it may count or learn from its calls.
        plan.warmed_up.add(label)
        agent.reset(seed=plan.seed + episode)
        agent.act(*env.reset(seed=plan.seed + episode))
    obs, info = env.reset(seed=plan.seed + episode)
    began = perf_counter()
    agent.reset(seed=plan.seed + episode)
    seconds, over = perf_counter() - began, False
    while not over:
        began = perf_counter()
        action = agent.act(obs, info)
        seconds += perf_counter() - began
        obs, reward, terminated, truncated, info = env.step(action)
        over = terminated or truncated
        tally.add(float(reward), info)
        if episode == 0:
            tally.trace(info, over)
    outcome = tally.outcome(info, seconds, episode == 0)
    counters = agent.statistics() if hasattr(agent, "statistics") else {}
    for name, count in counters.items():
        taken = is_reserved(str(name)) or name in plan.family.metrics
        outcome["values"][f"{name}_counter" if taken else str(name)] = _finite(count)
    return outcome


def _play_copies(plan: Plan, label: str, episodes: Sequence[int]) -> dict[int, Record]:
    agent: Any = plan.agent(label)
    copies, tally = len(episodes), _Tally(plan)
    envs = gym.make_vec(plan.spec, copies, **plan.env_kwargs)
    seeds = [plan.seed + episode for episode in episodes]
    obs, info = envs.reset(seed=seeds)  # type: ignore[arg-type]
    agent.reset_batch(seeds)
    agent.act_batch(obs, info)  # untimed, since it may load or compile a kernel
    agent.reset_batch(seeds)
    outcomes: dict[int, Record] = {}
    seconds = 0.0
    while len(outcomes) < copies:
        began = perf_counter()
        actions = agent.act_batch(obs, info)
        seconds += perf_counter() - began
        obs, rewards, terminated, truncated, info = envs.step(actions)
        over = terminated | truncated
        tally.add(rewards, info)
        if episodes[0] == 0 and 0 not in outcomes:
            tally.trace(info, over[0])
        for i in over.nonzero()[0].tolist():
            if i not in outcomes:
                outcomes[i] = tally.outcome(info, seconds / copies, episodes[i] == 0, i)
    return {episodes[i]: outcome for i, outcome in outcomes.items()}


def _bound(plan: Plan, episode: int) -> Record:
    plan.env.reset(seed=plan.seed + episode)
    found = bound(plan.env)
    return {"values": {"bound": _finite(found)}, "kind": found.kind, "note": str(found.note)}
