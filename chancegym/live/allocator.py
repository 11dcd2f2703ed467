"""A ChanceRAP agent that decides live requests."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from chancegym.baselines.factory import make_agent
from chancegym.core import chance
from chancegym.core.arrays import Floats
from chancegym.core.errors import DataError
from chancegym.core.options import integer, number, per_name
from chancegym.envs.rap.episodes import Episodes
from chancegym.envs.rap.problem import Problem
from chancegym.envs.rap.requests import MAX_REQUESTS, Requests, check_size
from chancegym.envs.rap.scale import revenue_scale
from chancegym.evaluation.records import Overruns
from chancegym.evaluation.run.calibration import SafetyShift
from chancegym.live.env import LiveEnv
from chancegym.live.requests import RequestReader
from chancegym.live.settings import make_settings
from chancegym.live.stored import AgentName, Episode, Snapshot, read_snapshot, write_snapshot


@dataclass(frozen=True)
class Decision:
    """The answer to one request.

    Attributes:
        scheme: The index of the scheme to take, from 0, or None for a rejection.
        satisfaction_prob: By resource, the probability that all that is now committed fits.
        prices: By resource, the agent's price of a unit of mean use, in units of revenue; None for
            an agent that has no prices.
    """

    scheme: int | None
    satisfaction_prob: dict[str, float]
    prices: dict[str, float] | None


class Allocator:
    """Runs a ChanceRAP agent on requests that the caller supplies, exactly as in a back-test.

    It is not safe to call from several threads at once.

    Args:
        agent: Anything that `make_agent` takes: a name, a trained file or your own agent.
        n_requests: How many requests the episode has. Agents pace the capacity over them.
        safety_factor: The mean safety factor, such as a calibrated comparison's last one. By
            default it is the nominal one for `confidence`.
        seed: Seeds an agent that draws. Each later episode adds 1, as in `compare`.
        **options: Those of ChanceRAP-v0, except `data`: `history`, `episode_by`, `capacity` and so
            on. Without `history` or `preset`, a dict for `capacity` names the resources.

    Raises:
        ValueError: The agent or an option is unknown or impossible, or the history is malformed.
    """

    def __init__(
        self,
        agent: Any,
        *,
        n_requests: int,
        safety_factor: float | None = None,
        seed: int = 0,
        **options: Any,
    ) -> None:
        n_requests = integer("n_requests", n_requests, 1, MAX_REQUESTS)
        settings = make_settings(n_requests, options)
        shift = _shift_for(settings.problem.safety, safety_factor)
        episode = Episode(n_requests, integer("seed", seed, 0), shift)
        name, none_yet = AgentName.of(agent), _no_requests(settings.problem)
        self._restore(Snapshot(name, settings, settings.history, episode, none_yet, []), agent)

    @property
    def resources(self) -> tuple[str, ...]:
        """The resources' names."""
        return self._settings.problem.resources

    @property
    def remaining(self) -> int:
        """How many of this episode's requests are still to come."""
        return self._episode.n_requests - len(self._env.actions)

    @property
    def safety_factor(self) -> float:
        """This episode's safety factor, as a mean over the resources."""
        return self._shift().factor

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences on how the history was read, such as which columns were not used."""
        return self._settings.notes

    def decide(self, request: Sequence[Mapping[str, Any]]) -> Decision:
        """Answer a request, and commit the use of the scheme that is chosen.

        Args:
            request: A dict for each scheme, keyed as the history's columns: `revenue`, and for each
                resource `_mean` and `_std`, or the `type` and `_estimate` that give them. A
                DataFrame of the request's rows will also do.

        Raises:
            ValueError: The request is malformed, or the episode has had all its requests. Nothing
                is changed then.
        """
        if not self.remaining:
            raise DataError(
                f"all {self._episode.n_requests:,} requests of this episode have been decided; "
                "call next_episode() to begin another with the full capacity"
            )
        checked = self._reader.read(request)
        if self._settings.awaits_scale and checked.revenue.any():
            self._take_scale_from(checked)
        action = self._agent.act(*self._env.offer(checked.rows[0]))
        info, problem = self._env.answer(action), self._settings.problem
        scheme = (0 if info["repair"] else int(action)) - problem.first_scheme
        probabilities = self._by_resource(info["satisfaction_prob"])
        return Decision(None if scheme < 0 else scheme, probabilities, self._prices())

    def next_episode(self, n_requests: int | None = None, *, actual_use: Any = None) -> None:
        """Begin another episode with the full capacity. The requests so far join the past.

        Args:
            n_requests: How many requests it has; by default as many as this one.
            actual_use: What this episode really used in all: a dict by resource, a list or a
                number. If given, the safety factor adapts as under `compare(calibrate=True)`.

        Raises:
            ValueError: An argument is impossible. Nothing is changed then.
        """
        now, problem, shift = self._snapshot(), self._settings.problem, self._shift()
        n = now.episode.n_requests if n_requests is None else n_requests
        if actual_use is not None:
            use = per_name("actual_use", actual_use, self.resources)
            failed = use - problem.capacity > chance.TOLERANCE * problem.capacity
            shift.update(
                Overruns(int(failed.sum()), len(use), float((1 - problem.confidence).sum()))
            )
        episode = Episode(
            integer("n_requests", n, 1, MAX_REQUESTS), now.episode.seed + 1, shift.value
        )
        past = now.past
        if now.actions:
            past = past.followed_by(Episodes(now.answered, np.array([0, len(now.actions)])))
        fresh = replace(now, past=past, episode=episode, answered=_no_requests(problem), actions=[])
        self._restore(fresh, self._given)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole state to a file, atomically and without pickle. The history is in it."""
        write_snapshot(path, self._snapshot())

    @classmethod
    def load(cls, path: str | os.PathLike[str], agent: Any = None) -> Self:
        """Return an allocator that goes on as the saved one would have.

        It replays the episode's requests to restore the agent. If that now answers one differently,
        the saved decision stands, and a warning says so.

        Args:
            path: A file of `save`.
            agent: The agent, if it was your own or its trained file has moved.

        Raises:
            ValueError: The file is missing, damaged or from a later version, or `agent` is needed.
        """
        snapshot, allocator = read_snapshot(path), cls.__new__(cls)
        if agent is not None:
            snapshot = replace(snapshot, agent=AgentName.of(agent))
        allocator._restore(snapshot, agent)
        return allocator

    def _restore(self, state: Snapshot, given: Any) -> None:
        """Build the environment and the agent, and replay the episode. An error changes nothing."""
        settings, episode, problem = state.settings, state.episode, state.settings.problem
        n_rows = len(state.past.requests) + episode.n_requests
        check_size("the allocator, with its past,", n_rows, problem.n_schemes, problem.n_resources)
        env = LiveEnv(problem, state.past, episode.n_requests, episode.shift)
        is_own = given is not None and state.agent.text is None
        agent = make_agent(given if is_own else state.agent.checked(), env)
        agent.reset(seed=episode.seed)
        changed = 0
        for row, action in zip(state.answered.rows, state.actions, strict=True):
            changed += agent.act(*env.offer(row)) != action
            env.answer(action)
        if changed:
            message = f"the agent would now decide {changed} saved requests differently"
            warnings.warn(f"{message}; the saved decisions stand", stacklevel=3)
        self._name, self._given, self._agent, self._env = state.agent, given, agent, env
        self._settings, self._past, self._episode = settings, state.past, episode
        self._reader = RequestReader(settings.form, problem.n_schemes, settings.columns)

    def _snapshot(self) -> Snapshot:
        env = self._env
        return Snapshot(
            self._name, self._settings, self._past, self._episode, env.answered, env.actions
        )

    def _take_scale_from(self, request: Requests) -> None:
        problem = self._settings.problem
        scale = revenue_scale(request, problem.capacity, problem.must_assign)
        problem = replace(problem, revenue_scale=scale)
        settings = replace(self._settings, problem=problem, awaits_scale=False)
        self._restore(replace(self._snapshot(), settings=settings), self._given)

    def _shift(self) -> SafetyShift:
        shift = SafetyShift(self._settings.problem.safety)
        shift.value = self._episode.shift
        return shift

    def _prices(self) -> dict[str, float] | None:
        # A sampling agent's prices are its model's.
        for owner in (self._agent, getattr(self._agent, "model", None)):
            prices: Any = getattr(owner, "prices", None)
            if isinstance(prices, np.ndarray | list) and np.shape(prices) == (len(self.resources),):
                return self._by_resource(prices)
        return None

    def _by_resource(self, values: Any) -> dict[str, float]:
        return dict(zip(self.resources, map(float, values), strict=True))


def _no_requests(problem: Problem) -> Requests:
    return Requests.empty(0, problem.n_schemes, problem.n_resources)


def _shift_for(nominal: Floats, factor: Any) -> float:
    """Return the shift x at which the mean of max(nominal + x, 0) is `factor`."""
    if factor is None:
        return 0.0
    factor = number("safety_factor", factor, 0, 1e6)
    # With the i largest factors above 0, the shift is this. The true one is the least of them.
    largest = np.cumsum(np.sort(nominal)[::-1])
    return float(((len(nominal) * factor - largest) / np.arange(1, len(nominal) + 1)).min())
