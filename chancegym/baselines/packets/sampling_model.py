"""PacketScheduling for the sampling agents."""

from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from chancegym.baselines.sampling.counts import checked_counts
from chancegym.baselines.sampling.protocol import SamplingModel, Solution
from chancegym.core.arrays import Floats, Info, Observation
from chancegym.core.options import check_known, choice, refuse
from chancegym.envs.packets.arrivals import (
    Counts,
    Traffic,
    draw_arrivals,
    filter_arrivals,
    fit_traffic,
)
from chancegym.envs.packets.problem import OPTIONS, Problem, make_traffic
from chancegym.solvers.packets.scheduling import best_class, solve

_MEMORY = 4096


class PacketModel(SamplingModel):
    """The sampling model of PacketScheduling, whose regrets are exact.

    A scenario counts the packets of each coming step and class, in shape (steps, classes).

    Args:
        env: A PacketScheduling environment.
        sampler: The traffic to sample: a preset's name, a dict with `arrival_probs` or `stay`,
            or "past" for chains fitted to the arrivals seen so far. By default it is the
            environment's, or "past" where the environment does not know its own.
    """

    def __init__(self, env: gym.Env[Any, Any], *, sampler: Any = None) -> None:
        base: Any = env.unwrapped
        problem: Problem = base.problem
        self._problem, self._layout = problem, base.layout
        if sampler is None and not problem.traffic_known:
            sampler = "past"
        self._learns = isinstance(sampler, str) and sampler == "past"
        self._traffic = problem.traffic
        if sampler is not None and not self._learns:
            self._traffic = _believed_traffic(sampler, problem)
        # Keep a belief of our own, unless the observation's is about the sampler's chains or
        # shows their true states.
        same_states = self._traffic.initial.shape == problem.traffic.initial.shape
        self._filters = sampler is not None and (self._learns or problem.hidden or not same_states)
        # The solver numbers the classes from the heaviest down.
        self._order = np.argsort(-problem.weights, kind="stable")
        self._rank = np.argsort(self._order)
        self._sorted = bool((np.diff(self._order) == 1).all())
        self._weights = problem.weights[self._order]
        self.reset()

    def reset(self) -> None:
        self._belief = self._traffic.initial.copy()
        self._past: deque[Counts] = deque(maxlen=_MEMORY)
        self._seen = 0
        self._drawn: Counts = np.empty((0, len(self._weights)), np.int32)

    def observe(self, obs: Observation, info: Info) -> list[int]:
        problem, layout = self._problem, self._layout
        queue = layout.get_field(obs, "queue")
        self._queue = queue[self._order].astype(np.int64)
        steps_left = round(obs[layout["remaining"]].item() * problem.horizon)
        self._to_come = max(steps_left - problem.window - 1, 0)
        if not self._filters:
            self._belief = layout.get_field(obs, "belief").astype(np.float64)
        elif self._to_come:
            self._update_belief(queue[:, -1].astype(np.int32))
        return self._order[self._queue.any(axis=1)].tolist() or [0]

    def _update_belief(self, arrived: Counts) -> None:
        self._seen += 1
        if self._learns:
            self._past.append(arrived)
            # Fit anew each time the past has doubled, and then each time it is half replaced.
            if self._seen.bit_count() == 1 or self._seen % (_MEMORY // 2) == 0:
                past = np.array(self._past)
                self._traffic = fit_traffic(past)
                self._belief = self._traffic.initial.copy()
                filter_arrivals(self._traffic, self._belief, past)
                return
        filter_arrivals(self._traffic, self._belief, arrived[None])

    def sample(self, rng: np.random.Generator, horizon: int | None) -> Counts:
        steps = self._to_come if horizon is None else min(horizon, self._to_come)
        arrivals = np.empty((steps, len(self._weights)), np.int32)
        key = np.uint64(rng.bit_generator.random_raw())
        draw_arrivals(self._traffic, self._belief, key, arrivals)
        self._drawn = arrivals
        return arrivals

    def solve(self, scenario: Counts) -> Solution:
        arrivals, width = scenario, len(self._weights)
        # The model's own scenarios skip the check, which would cost as much as the solve.
        if arrivals is not self._drawn:
            wanted = f"the packets of each step and class, in shape (steps, {width})"
            counts = checked_counts(scenario, 2, width, wanted, whole=True)
            arrivals = np.ascontiguousarray(counts, np.int32)
        if not self._sorted:
            arrivals = arrivals.take(self._order, axis=1)
        deviations = np.empty(len(self._weights))
        value = solve(self._queue, arrivals, self._weights, deviations)
        first = self._order.item(best_class(self._queue, deviations))
        return Solution(value, first, deviations)

    def regrets(self, solution: Solution, actions: Sequence[int]) -> Floats:
        deviations: Floats = solution.plan.take(self._rank.take(actions))
        return deviations


def _believed_traffic(sampler: Any, problem: Problem) -> Traffic:
    if isinstance(sampler, str):
        sampler = {"preset": choice("sampler", sampler, [*OPTIONS.presets, "past"])}
    if not isinstance(sampler, Mapping):
        remedy = 'give a preset, "past", a dict with arrival_probs or stay, or a function'
        raise refuse("sampler", sampler, remedy)
    check_known(sampler, ["preset", "arrival_probs", "stay"], "the sampler")
    if "preset" not in sampler:
        # What the dict leaves out is as in the environment.
        true = problem.traffic
        stay = true.transition.diagonal(axis1=1, axis2=2).mean(axis=1)
        chances = true.emission[..., 1:].sum(axis=-1).clip(0, 1)
        sampler = {"arrival_probs": chances, "stay": stay, **sampler}
    return make_traffic(OPTIONS.resolve(sampler), problem.n_classes)
