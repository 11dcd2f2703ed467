"""Environments whose dynamics are compiled kernels, which the vector environment shares.

A family writes three kernels:

    start(model, key, state, obs, mask, report)
    step(model, key, time, state, action, obs, mask, report)
    step_batch(model, keys, times, states, actions, obs, masks, reports)

- `model` is a NamedTuple of numbers and arrays that never changes.
- `key` seeds the episode's random draws, and `time` counts its steps from 0. In a back-test,
  `core.backtest.episode_index(key)` says which episode of the log it is.
- `state` is a float64 array that is all zeros at the start, and is updated in place.
- `obs` and `mask` are uninitialized, so a kernel must write every entry.
- `report` is all zeros. It takes the reward, whether the episode terminated, `cost` and
  `chance_penalty`; then `satisfaction_prob` for each chance constraint; then `violation` for each;
  then the family's `extras` in order, from index `first_extra(n_constraints)`.

`step_batch` steps `num_envs` environments, and starts those whose time is `NOT_STARTED`. `batched`
builds it from the other two kernels.
"""

import importlib
import math
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from types import FunctionType, ModuleType
from typing import Any

import gymnasium as gym
import numpy as np

from chancegym.core.arrays import Floats, Info, Ints, Keys, Mask, Observation
from chancegym.core.backtest import Backtest
from chancegym.core.jit import inline, specialize, stepper
from chancegym.core.layout import Layout
from chancegym.envs.base import ChanceEnv, Problem
from chancegym.envs.infos import InfoInt, PaddedInfo, minari_may_record

REWARD, TERMINATED, COST, CHANCE_PENALTY, FIRST_CONSTRAINT = range(5)

#: The time of an environment that `step_batch` is to start rather than step.
NOT_STARTED = -1

_SCALAR_TYPES: dict[type, type] = {float: np.float64, int: InfoInt, bool: np.bool_}


@inline
def first_extra(n_constraints: int) -> int:
    """Return the index in a report at which the family's own entries begin."""
    return FIRST_CONSTRAINT + 2 * n_constraints


@stepper
def report_constraint(
    report: Floats, index: int, count: int, satisfaction: float, violation: float, confidence: float
) -> None:
    """Write chance constraint `index` of `count` into `report`, and add to the chance penalty."""
    report[FIRST_CONSTRAINT + index] = satisfaction
    report[FIRST_CONSTRAINT + count + index] = violation
    if satisfaction < confidence:
        report[CHANCE_PENALTY] += (confidence - satisfaction) / count


def _step_each_env(
    model: Any,
    keys: Keys,
    times: Ints,
    states: Floats,
    actions: Any,
    obs: Observation,
    masks: Mask,
    reports: Floats,
) -> None:
    for i in range(len(keys)):
        if times[i] < 0:
            _start(model, keys[i], states[i], obs[i], masks[i], reports[i])
        else:
            _step(model, keys[i], times[i], states[i], actions[i], obs[i], masks[i], reports[i])


# Placeholders: `batched` gives the loop above a family's kernels under these names.
_start: Any = None
_step: Any = None


def batched(start: Callable[..., None], step: Callable[..., None]) -> Callable[..., None]:
    """Return a `step_batch` kernel that calls `start` or `step` for each environment.

    numba cannot cache a kernel that takes or closes over other kernels, so the loop gets them as
    its globals, and a name and a module of its own for the cache.
    """
    scope = {"__name__": step.__module__, "_start": start, "_step": step}
    loop = FunctionType(_step_each_env.__code__, scope)
    loop.__qualname__ = f"{step.__module__}.step_batch"
    return stepper(loop)


@dataclass(frozen=True)
class Extra:
    """An info key that a family adds to the common ones.

    Attributes:
        name: The key.
        size: The length or shape of its array, or None for one number.
        final: Whether it appears only on an episode's last step.
        dtype: The type that the value is converted to: float, int or bool.
    """

    name: str
    size: int | tuple[int, ...] | None = None
    final: bool = False
    dtype: type = float

    @property
    def shape(self) -> tuple[int, ...]:
        return (
            () if self.size is None else self.size if isinstance(self.size, tuple) else (self.size,)
        )

    @property
    def is_plain(self) -> bool:
        """Whether every step's info holds it just as the report does."""
        return not (self.final or isinstance(self.size, tuple)) and self.dtype is float


@dataclass(frozen=True)
class Dynamics:
    """A problem's kernels, and the sizes of what they write.

    Attributes:
        module: The name of the module that holds the three kernels. A deep copy or a pickle of
            the environment then refers to them, and does not compile them again.
        model: The first argument of every kernel.
        state_size: The length of one environment's state.
        n_constraints: The number of chance constraints.
        extras: The family's own info keys.
        in_columns: Whether the states and outputs of `step_batch` have a column for each
            environment instead of a row.
    """

    module: str
    model: Any
    state_size: int
    n_constraints: int
    extras: tuple[Extra, ...] = ()
    in_columns: bool = False

    def __getstate__(self) -> tuple[dict[str, Any], list[bool]]:
        return self.__dict__, [array.flags.writeable for array in _arrays_in(self.model)]

    def __setstate__(self, state: tuple[dict[str, Any], list[bool]]) -> None:
        # Copying makes arrays writeable, and numba would compile the kernels anew for that type.
        self.__dict__.update(state[0])
        for array, writeable in zip(_arrays_in(self.model), state[1], strict=True):
            if not writeable:
                array.flags.writeable = False

    @property
    def kernels(self) -> ModuleType:
        return sys.modules.get(self.module) or importlib.import_module(self.module)

    @cached_property
    def entries(self) -> list[tuple[Extra, int | slice]]:
        """Each info key, with its index or slice in a report."""
        common = (
            Extra("cost"),
            Extra("chance_penalty"),
            Extra("satisfaction_prob", self.n_constraints),
            Extra("violation", self.n_constraints),
        )
        entries: list[tuple[Extra, int | slice]] = []
        at = COST
        for extra in common + self.extras:
            size = math.prod(extra.shape)
            entries.append((extra, at if extra.size is None else slice(at, at + size)))
            at += size
        return entries

    @cached_property
    def report_size(self) -> int:
        return COST + sum(math.prod(extra.shape) for extra, _ in self.entries)


def _arrays_in(model: Any) -> list[Any]:
    if isinstance(model, tuple):
        return [array for part in model for array in _arrays_in(part)]
    return [model] if isinstance(model, np.ndarray) else []


class KernelEnv(ChanceEnv[Problem]):
    """An environment that steps by calling its `Dynamics`."""

    def __init__(
        self,
        problem: Problem,
        layout: Layout,
        action_space: gym.spaces.Space[Any],
        dynamics: Dynamics,
        render_mode: str | None,
        backtest: Backtest | None = None,
    ) -> None:
        super().__init__(problem, layout, action_space, render_mode, backtest)
        self._dynamics = dynamics
        self._state = np.zeros(dynamics.state_size)
        self._plain = [(extra.name, at) for extra, at in dynamics.entries if extra.is_plain]
        self._at_end = [(extra, at) for extra, at in dynamics.entries if not extra.is_plain]
        self._converted = [(extra, at) for extra, at in self._at_end if not extra.final]
        self._blanks: Info = {}
        self._step: Callable[..., None] | None = None

    def __getstate__(self) -> dict[str, Any]:
        # Machine code cannot be pickled; it is looked up again on the next step.
        return {**self.__dict__, "_step": None}

    def _start(self) -> tuple[Observation, Info]:
        if minari_may_record():
            final = [extra for extra, _ in self._at_end if extra.final]
            self._blanks = {extra.name: np.zeros(extra.shape, extra.dtype) for extra in final}
        self._state = np.zeros(self._dynamics.state_size)
        obs, _, _, info = self._run(self._dynamics.kernels.start, self._state)
        return obs, info

    def _advance(self, action: Any) -> tuple[Observation, float, bool, Info]:
        return self._run(self._step or self._first_step, self._time, self._state, action)

    def _first_step(self, *arguments: Any) -> None:
        self._step = specialize(self._dynamics.kernels.step, *arguments)
        (self._step or self._dynamics.kernels.step)(*arguments)

    def _run(
        self, function: Callable[..., None], *arguments: Any
    ) -> tuple[Observation, float, bool, Info]:
        dynamics = self._dynamics
        obs = np.empty(self.layout.size, np.float32)
        mask = np.empty(self._n_actions, np.bool_)
        report = np.zeros(dynamics.report_size)
        function(dynamics.model, self._key, *arguments, obs, mask, report)
        entry = report.item
        info: Info = {"action_mask": mask} if self._n_actions else {}
        for name, place in self._plain:
            info[name] = report[place]  # one number is a np.float64: a float, with a dtype
        terminated = entry(TERMINATED) != 0.0
        for extra, at in self._at_end if terminated else self._converted:
            if extra.size is None:
                info[extra.name] = _SCALAR_TYPES[extra.dtype](entry(at))  # type: ignore[arg-type]
            else:
                info[extra.name] = report[at].astype(extra.dtype).reshape(extra.size)
        if self._blanks:
            info = PaddedInfo(info, self._blanks)
        return obs, entry(REWARD), terminated, info
