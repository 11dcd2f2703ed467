"""Rolling out an agent's episodes, or computing their bounds, as records."""

import math
import traceback
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from time import perf_counter

import gymnasium as gym
import numpy as np

from chancegym.core.arrays import Info
from chancegym.core.registry import bound
from chancegym.evaluation.records import (
    BOUND,
    AgentRecord,
    BoundRecord,
    ErrorRecord,
    Record,
    Subject,
    TracePoint,
)
from chancegym.evaluation.run.batching import batch_methods
from chancegym.evaluation.run.comparison import Comparison
from chancegym.evaluation.run.totals import ALWAYS_TOTALLED, EpisodeTotals
from chancegym.evaluation.scores import is_reserved
from chancegym.evaluation.store.contents import is_installed

_TRACE_POINTS = 200
_PACKAGE = Path(__file__).parents[2]


def evaluate(comparison: Comparison, subject: Subject, episodes: Sequence[int]) -> Iterator[Record]:
    """Yield a record for each episode. An agent's records end with its first error."""
    together: Mapping[int, AgentRecord] = {}
    if subject in comparison.batched and len(episodes) > 1:
        # After an error they are played one by one, which tells the episode that raises.
        with suppress(Exception):
            together = _roll_out_batch(comparison, str(subject), episodes)
    for episode in episodes:
        record: Record
        try:
            if subject is BOUND:
                record = _bound(comparison, episode)
            else:
                record = together.get(episode) or _roll_out(comparison, subject, episode)
        except (Exception, SystemExit) as error:
            record = ErrorRecord(subject, episode, _explained(error))
        yield record
        if isinstance(record, ErrorRecord) and record.stops_agent:
            return


def _roll_out(comparison: Comparison, label: str, episode: int) -> AgentRecord:
    env, agent, seed = comparison.env, comparison.agent(label), comparison.seed + episode
    if comparison.agents[label].may_warm_up and label not in comparison.warmed_up:
        # One untimed decision, so that loading or compiling a kernel is not counted.
        comparison.warmed_up.add(label)
        agent.reset(seed=seed)
        agent.act(*env.reset(seed=seed))
    totals, trace = EpisodeTotals(comparison.family), _Trace()
    obs, info = env.reset(seed=seed)
    began = perf_counter()
    agent.reset(seed=seed)
    seconds, ended = perf_counter() - began, False
    while not ended:
        began = perf_counter()
        action = agent.act(obs, info)
        seconds += perf_counter() - began
        obs, reward, terminated, truncated, info = env.step(action)
        ended = terminated or truncated
        totals.add(float(reward), info)
        if episode == 0:
            trace.add(totals, info, ended)
    values = _values(totals, None, seconds)
    counters = agent.statistics() if hasattr(agent, "statistics") else {}
    for name, count in counters.items():
        taken = is_reserved(str(name)) or name in comparison.family.metrics
        values[f"{name}_counter" if taken else str(name)] = _finite(count)
    return AgentRecord(label, episode, values, trace.points if episode == 0 else ())


def _roll_out_batch(
    comparison: Comparison, label: str, episodes: Sequence[int]
) -> dict[int, AgentRecord]:
    """Play the episodes at once, on the vector environment."""
    agent = batch_methods(comparison.agent(label))
    assert agent is not None
    envs = gym.make_vec(comparison.spec, len(episodes), **comparison.env_kwargs)
    seeds = [comparison.seed + episode for episode in episodes]
    obs, info = envs.reset(seed=seeds)  # type: ignore[arg-type]
    agent.reset(seeds)
    agent.act(obs, info)  # untimed, since it may load or compile a kernel
    agent.reset(seeds)
    totals, trace, seconds = EpisodeTotals(comparison.family), _Trace(), 0.0
    records: dict[int, AgentRecord] = {}
    while len(records) < len(episodes):
        began = perf_counter()
        actions = agent.act(obs, info)
        seconds += perf_counter() - began
        obs, rewards, terminated, truncated, info = envs.step(actions)
        ended = terminated | truncated
        totals.add(rewards, info)
        if episodes[0] == 0 and 0 not in records:
            trace.add(totals, info, ended[0])
        for index in ended.nonzero()[0].tolist():
            if (episode := episodes[index]) not in records:
                values = _values(totals, index, seconds / len(episodes))
                points = trace.points if episode == 0 else ()
                records[episode] = AgentRecord(label, episode, values, points)
    return records


def _bound(comparison: Comparison, episode: int) -> BoundRecord:
    comparison.env.reset(seed=comparison.seed + episode)
    found = bound(comparison.env)
    return BoundRecord(episode, _finite(found), found.kind, str(found.note))


def _values(totals: EpisodeTotals, index: int | None, seconds: float) -> dict[str, float | None]:
    """Return the columns of an episode that has just ended."""
    values = {name: _finite(total) for name, total in totals.read(index).items()}
    for name in ALWAYS_TOTALLED:
        if values[name] is None:
            raise ValueError(f"the episode's {name} is not a finite number")
    return {**values, "ms_per_step": 1000 * seconds / totals.steps, "steps": totals.steps}


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


class _Trace:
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


def _explained(error: BaseException) -> str:
    """Return an error in one line, with the last place in the user's own code."""
    message = f"{type(error).__name__}: {error}"[:2000]
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        if not (Path(frame.filename).is_relative_to(_PACKAGE) or is_installed(frame.filename)):
            return f"{message} ({Path(frame.filename).name}, line {frame.lineno})"
    return message
