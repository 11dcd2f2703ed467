"""The vector environment: a batch of environments, stepped by one compiled call."""

import copy
import pkgutil
import secrets
from collections.abc import Callable
from typing import Any, Literal

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from chancegym.core import rng
from chancegym.core.arrays import Floats, Info, Ints, Keys, Mask, Observation
from chancegym.core.jit import stepper
from chancegym.core.options import integer, refuse
from chancegym.envs.autoreset import check_autoreset_mode, final_entries
from chancegym.envs.base import check_box_actions, check_reset_options
from chancegym.envs.kernel import NOT_STARTED, REWARD, TERMINATED, KernelEnv
from chancegym.envs.spaces import taking_boolean_masks
from chancegym.envs.threads import Threads

Outputs = tuple[Observation, Mask, Floats]

_MAX_NUMBERS = 500_000_000
_NO_LIMIT = 2**62


class KernelVectorEnv(VectorEnv):
    """What `gym.make_vec` returns for a family whose dynamics are kernels.

    After `reset(seed=s)`, environment i plays the single environment's episode for seed s + i.
    Episodes follow each other as in Gymnasium's own vector environments.
    `problem`, `layout`, `backtest` and `notes` are those of `single`, the single environment.

    Args:
        entry_point: The single environment's class, as "module:Class".
        num_envs: The number of environments.
        autoreset_mode: An `AutoresetMode` or its value. By default, the step after an episode's
            last one starts the next. With "SameStep" the last step does, and its info has
            `final_obs` and `final_info`. With "Disabled", only `reset` does.
        max_episode_steps: Truncate episodes after this many steps.
        threads: Divide each step among up to this many threads. Results do not depend on it.
        **options: The single environment's keywords.

    Raises:
        ValueError: An option is impossible, or `num_envs` is below 1 or too large for memory.
    """

    def __init__(
        self,
        entry_point: str,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        threads: int = 1,
        **options: Any,
    ) -> None:
        self.autoreset_mode = check_autoreset_mode(autoreset_mode)
        limit = _NO_LIMIT if max_episode_steps in (None, -1) else max_episode_steps
        self._step_limit = integer("max_episode_steps", limit, 1, _NO_LIMIT)
        self.single: KernelEnv[Any] = pkgutil.resolve_name(entry_point)(**options)
        single = self.single
        self._dynamics = single._dynamics
        most = _MAX_NUMBERS // (self._dynamics.state_size + 3 * single.layout.size)
        self.num_envs = integer("num_envs", num_envs, 1, most)
        self._threads = Threads(threads, self.num_envs)
        self.problem, self.layout = single.problem, single.layout
        self.backtest, self.notes = single.backtest, single.notes
        self.metadata = {**single.metadata, "autoreset_mode": self.autoreset_mode}
        self.render_mode = single.render_mode
        self.single_observation_space = single.observation_space
        self.single_action_space = single.action_space
        self.observation_space = batch_space(single.observation_space, self.num_envs)
        self.action_space = taking_boolean_masks(batch_space(single.action_space, self.num_envs))
        self._n_actions = single._n_actions
        self._order: Literal["C", "F"] = "F" if self._dynamics.in_columns else "C"
        self._keys = np.frombuffer(secrets.token_bytes(8 * self.num_envs), np.uint64).copy()
        self._key_of: Callable[[int], rng.Key] = rng.episode_key
        self._next_keys: Callable[[Keys], Keys] = rng.next_episode_keys
        if (log := self.backtest) is not None:
            self._keys = log.unseeded_keys(self._keys)
            self._key_of, self._next_keys = log.key, log.next_keys
        self._times = np.zeros(self.num_envs, np.int64)
        self._states = self._blank_states(self.num_envs)
        self._last: Outputs | None = None
        self._ended = np.zeros(self.num_envs, np.bool_)
        self._any_ended = False
        # Gymnasium's info["_key"] says which environments have a key. For the keys that all have,
        # every step shares one read-only array.
        all_true = np.broadcast_to(True, self.num_envs)
        names = [extra.name for extra, _ in self._dynamics.entries if not extra.final]
        names += ["action_mask"] * bool(self._n_actions)
        names += [] if log is None else list(log.info(self._keys))
        self._presence_masks = {f"_{name}": all_true for name in names}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.action_space = taking_boolean_masks(self.action_space)

    @property
    def in_sample(self) -> bool:
        """The single environment's `in_sample`, for a family that has it."""
        return bool(self.single.in_sample)  # type: ignore[attr-defined]

    @property
    def threads(self) -> int:
        """The threads in use: no more than the cores, and 1 in a worker of `compare(jobs=)`."""
        return self._threads.count

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, Info]:
        """Start new episodes.

        Args:
            seed: The first environment's seed, from which the others count up, or a list of
                `num_envs` seeds. With None, each goes on to the next episode of its sequence.
            options: `{"reset_mask": mask}` restarts only the environments where `mask` is true.

        Returns:
            Observations of shape (num_envs, layout.size), and the batched info.

        Raises:
            ValueError: A seed is not a whole number of 0 or more, or the list has another length.
            gymnasium.error.ResetNeeded: `reset_mask` is given before the first full reset.
        """
        check_reset_options(options, supported=("reset_mask",))
        seeds = self._seeds(seed)
        chosen = np.arange(self.num_envs)
        outputs: Any = self._allocate(self.num_envs)
        if options and "reset_mask" in options:
            chosen = chosen[options["reset_mask"]]
            for new, old in zip(outputs, self._require_episode(), strict=True):
                new[:] = old
        keys = self._next_keys(self._keys[chosen])
        for at, i in enumerate(chosen if seed is not None else ()):
            if seeds[i] is not None:
                keys[at] = self._key_of(seeds[i])
        super().reset(seed=seeds[0])
        states = self._blank_states(len(chosen))
        shape = (len(chosen), *(self.single_action_space.shape or ()))
        no_actions = np.zeros(shape, np.int64 if self._n_actions else np.float64)
        started = self._run(keys, np.full(len(chosen), NOT_STARTED), states, no_actions)
        for whole, part in zip(outputs, started, strict=True):
            whole[chosen] = part
        self._keys[chosen], self._states[chosen] = keys, states
        self._times[chosen], self._ended[chosen] = 0, False
        self._any_ended = bool(self._ended.any())
        obs, masks, reports = self._last = outputs
        return obs, self._info(masks, reports)

    def step(self, actions: Any) -> tuple[Observation, Floats, Mask, Mask, Info]:
        """Carry out one action in each environment.

        Args:
            actions: Integers of shape (num_envs,), or for a `Box` floats of shape (num_envs, size).

        Returns:
            Observations, rewards, terminations, truncations and info, each array with
            `num_envs` as its first dimension.

        Raises:
            ValueError: `actions` has another shape, a NaN, or an integer outside the space.
            gymnasium.error.ResetNeeded: `reset` has not been called, or autoreset is disabled and
                an episode has ended.
        """
        self._require_episode()
        actions = self._check(actions)
        if self._any_ended:
            if self.autoreset_mode == AutoresetMode.DISABLED:
                raise gym.error.ResetNeeded(
                    'an episode has ended; call reset(options={"reset_mask": ended}) first'
                )
            ended = self._ended
            self._keys[ended] = self._next_keys(self._keys[ended])
            self._times[ended], self._states[ended] = NOT_STARTED, 0.0
        obs, masks, reports = self._last = self._run(self._keys, self._times, self._states, actions)
        terminated, truncated = np.empty((2, self.num_envs), np.bool_)
        self._any_ended = _advance_times(
            self._times, self._step_limit, reports, terminated, truncated
        )
        self._ended = terminated | truncated if self._any_ended else terminated.copy()
        rewards, info = reports[:, REWARD].copy(), self._info(masks, reports)
        if self._any_ended and self.autoreset_mode == AutoresetMode.SAME_STEP:
            final = final_entries(obs, info, self._ended)
            obs, info = self.reset(options={"reset_mask": self._ended})
            info.update(final)
        return obs, rewards, terminated, truncated, info

    def action_masks(self) -> Mask:
        """Return the allowed `Discrete` actions, as booleans of shape (num_envs, n_actions)."""
        return self._require_episode()[1].copy()

    def render(self) -> tuple[Any, ...]:
        """Return each environment's picture or text."""
        _, masks, reports = self._require_episode()
        info = self._info(masks, reports)
        frames = []
        for i in range(self.num_envs):
            single = copy.copy(self.single)
            single._key, single._time = self._keys[i], int(self._times[i])
            single._state, single._running = self._states[i].copy(), not self._ended[i]
            single._info = {
                name: values[i]
                for name, values in info.items()
                if not name.startswith("_") and info[f"_{name}"][i]
            }
            single._episode_info = {"episode_index": single._info.get("episode_index", 0)}
            frames.append(single.render())
        return tuple(frames)

    def close_extras(self, **kwargs: Any) -> None:
        """End the threads."""
        self._threads.close()

    def _require_episode(self) -> Outputs:
        if self._last is None:
            raise gym.error.ResetNeeded("there is no episode yet; call env.reset() first")
        return self._last

    def _seeds(self, seed: Any) -> list[Any]:
        if seed is None:
            return [None] * self.num_envs
        if np.ndim(seed) == 0:
            first = integer("seed", seed, 0)
            return list(range(first, first + self.num_envs))
        if len(seed) != self.num_envs:
            raise refuse("seed", seed, f"give one seed, or a list of {self.num_envs}")
        return [None if entry is None else integer("seed", entry, 0) for entry in seed]

    def _blank_states(self, num_envs: int) -> Floats:
        # Aligned to a cache line, which a vector instruction would otherwise straddle.
        width = self._dynamics.state_size
        spare = np.zeros(num_envs * width + 8)
        first = -spare.ctypes.data % 64 // 8
        return spare[first : first + num_envs * width].reshape((num_envs, width), order=self._order)

    def _allocate(self, num_envs: int) -> Outputs:
        return (
            np.empty((num_envs, self.layout.size), np.float32, self._order),
            np.empty((num_envs, self._n_actions), np.bool_, self._order),
            np.zeros((num_envs, self._dynamics.report_size), np.float64, self._order),
        )

    def _run(self, keys: Keys, times: Ints, states: Floats, actions: Any) -> Outputs:
        obs, masks, reports = outputs = self._allocate(len(keys))
        if self._dynamics.in_columns:
            states, obs, masks, reports = states.T, obs.T, masks.T, reports.T
        self._threads.step_batch(self._dynamics, keys, times, states, actions, obs, masks, reports)
        return outputs

    def _check(self, actions: Any) -> Any:
        if not self._n_actions:
            return check_box_actions(actions, self.action_space.shape or ())
        array = np.asarray(actions)
        if array.shape == (self.num_envs,) and array.dtype.kind in "iub":
            array = array.astype(np.int64)
            if _all_below(array, self._n_actions):
                return array
        raise ValueError(
            f"actions must be {self.num_envs} integers from 0 to {self._n_actions - 1}, "
            f"not {array!r}"
        )

    def _info(self, masks: Mask, reports: Floats) -> Info:
        info: Info = {name: reports[:, at] for name, at in self.single._plain}
        if self._n_actions:
            info["action_mask"] = masks
        if self.backtest is not None:
            info.update(self.backtest.info(self._keys))
        info.update(self._presence_masks)
        for extra, at in self.single._at_end if self._any_ended else self.single._converted:
            values: Any = reports[:, at].astype(extra.dtype, copy=extra.final)
            if extra.final:
                if not (terminated := self._ended & (reports[:, TERMINATED] != 0.0)).any():
                    continue  # every episode that ended was truncated
                info[f"_{extra.name}"] = terminated
            info[extra.name] = values.reshape(self.num_envs, *extra.shape)
        return info


# Each of these kernels replaces a few NumPy calls, which together took a fifth of a step.


@stepper
def _all_below(actions: Ints, limit: int) -> bool:
    valid = True
    for i in range(len(actions)):
        valid &= (actions[i] >= 0) & (actions[i] < limit)
    return valid


@stepper
def _advance_times(
    times: Ints, limit: int, reports: Floats, terminated: Mask, truncated: Mask
) -> bool:
    any_ended = False
    for i in range(len(times)):
        times[i] += 1
        terminated[i], truncated[i] = reports[i, TERMINATED] != 0.0, times[i] >= limit
        any_ended |= terminated[i] | truncated[i]
    return any_ended
