"""Rolling out an agent's episodes, or computing their bounds, as records."""

import math
import traceback
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from time import perf_counter

import gymnasium as gym

from chancegym.baselines.batching import batch_methods
from chancegym.core.registry import bound
from chancegym.evaluation.records import (
    BOUND,
    SAFETY_FACTOR,
    AgentRecord,
    BoundRecord,
    ErrorRecord,
    Overruns,
    Record,
    Subject,
    is_reserved,
)
from chancegym.evaluation.run.calibration import (
    MOST_HISTORY,
    SHIFT_OPTION,
    SafetyShift,
    history_length,
)
from chancegym.evaluation.run.comparison import Comparison
from chancegym.evaluation.run.recorder import Episode, Recorder, Trace
from chancegym.evaluation.run.totals import ALWAYS_TOTALLED, EpisodeTotals
from chancegym.evaluation.store.contents import is_installed

_MOST_IDLE_STEPS = 10_000
_PACKAGE = Path(__file__).parents[2]


def evaluate(comparison: Comparison, subject: Subject, episodes: Sequence[int]) -> Iterator[Record]:
    """Yield a record for each episode. An agent's records end with its first error."""
    if subject is BOUND:
        yield from (_bound(comparison, episode) for episode in episodes)
        return
    done = 0
    try:
        for record in _roll_outs(comparison, subject, episodes):
            yield record
            done += 1
    except (Exception, SystemExit) as error:
        yield ErrorRecord(subject, episodes[done], _explained(error))


def _roll_outs(
    comparison: Comparison, label: str, episodes: Sequence[int]
) -> Iterator[AgentRecord]:
    if label in comparison.batched and len(episodes) > 1:
        yield from _batched(comparison, label, episodes)
    elif comparison.calibrate:
        yield from _calibrated(comparison, label, episodes)
    else:
        yield from (_roll_out(comparison, label, episode) for episode in episodes)


def _batched(comparison: Comparison, label: str, episodes: Sequence[int]) -> Iterator[AgentRecord]:
    try:
        records = _roll_out_batch(comparison, label, episodes)
    except Exception:
        # Played one by one, an error tells its episode. If none comes, the batched method is at
        # fault, and its error stands for the last episode.
        yield from (_roll_out(comparison, label, episode) for episode in episodes[:-1])
        _roll_out(comparison, label, episodes[-1])
        raise
    yield from (records[episode] for episode in episodes)


def _calibrated(
    comparison: Comparison, label: str, episodes: Sequence[int]
) -> Iterator[AgentRecord]:
    """Play the episodes in order, each with the safety factor that those before it gave."""
    env = comparison.env
    env.reset(seed=comparison.seed)
    shift = SafetyShift(env.get_wrapper_attr("problem").safety)
    if count := history_length(env):
        options = {**comparison.env_kwargs, "split": "history"}
        history = replace(comparison.unbuilt(), env_kwargs=options, seed=0, decisions=False)
        latest = range(max(count - MOST_HISTORY, 0), count)
        shift.fit(lambda value: [_overruns(_roll_out(history, label, e, value)) for e in latest])
    for episode in episodes:
        record = _roll_out(comparison, label, episode, shift.value)
        record = replace(record, values={**record.values, SAFETY_FACTOR: shift.factor})
        shift.update(_overruns(record))
        yield record


def _overruns(record: AgentRecord) -> Overruns:
    assert record.overruns is not None, "an environment that can be calibrated reports overruns"
    return record.overruns


def _roll_out(
    comparison: Comparison, label: str, episode: int, shift: float | None = None
) -> AgentRecord:
    agent, stack, seed = comparison.agent(label), comparison.stack(label), comparison.seed + episode
    recorder = Recorder(comparison.env) if stack is None else stack.bottom
    assert isinstance(recorder, Recorder)
    env, options = stack or recorder, None if shift is None else {SHIFT_OPTION: shift}
    if comparison.agents[label].may_warm_up and label not in comparison.warmed_up:
        # One untimed decision, so that loading or compiling a kernel is not counted.
        comparison.warmed_up.add(label)
        recorder.episode = Episode(seed, options, _totals(comparison))
        obs, info = env.reset(seed=seed)
        agent.reset(seed=seed)
        agent.act(obs, info)
    trace = Trace() if episode == 0 else None
    recorder.episode = played = Episode(seed, options, _totals(comparison), trace)
    played.describes = comparison.decisions
    obs, info = env.reset(seed=seed)
    began = perf_counter()
    agent.reset(seed=seed)
    seconds, calls = perf_counter() - began, 0
    while not played.ended:
        began = perf_counter()
        action = agent.act(obs, info)
        seconds += perf_counter() - began
        obs, _, _, _, info = env.step(action)
        if (calls := calls + 1) > played.totals.steps + _MOST_IDLE_STEPS:
            raise RuntimeError("the agent's wrappers keep its actions from the environment")
    totals, decisions = played.totals, played.decisions
    record = _record(comparison, label, episode, totals, None, seconds, trace, played.terminated)
    counters = {}
    for name, count in (agent.statistics() if hasattr(agent, "statistics") else {}).items():
        taken = is_reserved(str(name)) or name in comparison.family.metrics
        counters[f"{name}_counter" if taken else str(name)] = _finite(count)
    return replace(record, values={**record.values, **counters}, decisions=decisions)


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
    totals, trace, seconds = _totals(comparison), Trace(), 0.0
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
                share = seconds / len(episodes)
                records[episode] = _record(
                    comparison, label, episode, totals, index, share, trace, terminated[index]
                )
    return records


def _bound(comparison: Comparison, episode: int) -> BoundRecord | ErrorRecord:
    try:
        comparison.env.reset(seed=comparison.seed + episode)
        found = bound(comparison.env)
    except (Exception, SystemExit) as error:
        return ErrorRecord(BOUND, episode, _explained(error))
    return BoundRecord(episode, _finite(found), found.kind, str(found.note), found.has_ratio)


def _totals(comparison: Comparison) -> EpisodeTotals:
    problem = getattr(comparison.env.unwrapped, "problem", None)
    return EpisodeTotals(comparison.family, getattr(problem, "confidence", None))


def _record(
    comparison: Comparison,
    label: str,
    episode: int,
    totals: EpisodeTotals,
    index: int | None,
    seconds: float,
    trace: Trace | None,
    terminated: bool,
) -> AgentRecord:
    """Return the record of an episode that has just ended; `index` is its place in a batch."""
    values = {name: _finite(total) for name, total in totals.read(index).items()}
    for name in ALWAYS_TOTALLED:
        if values[name] is None:
            raise ValueError(f"the episode's {name} is not a finite number")
    # An environment's own time limit is its horizon. One that the user added is not.
    limited = comparison.env_kwargs.get("max_episode_steps") not in (
        None,
        comparison.spec.max_episode_steps,
    )
    return AgentRecord(
        label,
        episode,
        {**values, "ms_per_step": 1000 * seconds / totals.steps, "steps": totals.steps},
        trace=trace.points if trace and episode == 0 else (),
        overruns=totals.overruns(index),
        violated=totals.violated(index),
        cut_short=limited and not terminated,
    )


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _explained(error: BaseException) -> str:
    """Return an error in one line, with the last place in the user's own code."""
    message = f"{type(error).__name__}: {error}"[:2000]
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        if not (Path(frame.filename).is_relative_to(_PACKAGE) or is_installed(frame.filename)):
            return f"{message} ({Path(frame.filename).name}, line {frame.lineno})"
    return message
