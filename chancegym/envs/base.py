"""The base class of all environments: seeding, checks on calls, and rendering."""

import inspect
import operator
import warnings
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Protocol, TypeVar

import gymnasium as gym
import numpy as np

from chancegym.core import rng
from chancegym.core.arrays import Floats, Info, Mask, Observation
from chancegym.core.backtest import Backtest
from chancegym.core.jit import kernel
from chancegym.core.layout import Layout
from chancegym.core.options import OptionSet, choice, number, refuse
from chancegym.envs.infos import InfoInt
from chancegym.envs.spaces import taking_boolean_masks

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Problem = TypeVar("Problem")

# Options of a reset that give no warning. Minari's DataCollector passes its own on.
_OTHER_KEYS = ("safety_shift", "minari_autoseed")


class Scene(Protocol):
    """The state at one step, which a family's viewer draws on a figure or describes in text."""

    def draw(self, figure: "Figure") -> None: ...

    def describe(self) -> str: ...


def box_actions(size: int) -> gym.spaces.Box:
    """Return the continuous action space Box(-1, 1) with `size` entries."""
    return gym.spaces.Box(-1.0, 1.0, (size,), np.float32)


def check_box_actions(actions: Any, shape: tuple[int, ...]) -> Floats:
    """Return a float64 copy of continuous actions, clipped to [-1, 1].

    Raises:
        ValueError: `actions` is not an array of numbers of this `shape`, or holds a NaN.
    """
    try:
        array = np.array(actions, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise ValueError(f"action {actions!r} is not an array of numbers") from None
    if array.shape != shape:
        raise ValueError(f"an action has shape {array.shape}; it must have shape {shape}")
    if not _clip(array.reshape(-1)):
        raise ValueError("an action holds NaN; each entry must be a number from -1 to 1")
    return array


def check_reset_options(options: Any, supported: tuple[str, ...]) -> float:
    """Warn of the options of a reset that are not `supported`; return its `safety_shift`, or 0."""
    if unknown := [key for key in options or () if key not in (*supported, *_OTHER_KEYS)]:
        warnings.warn(
            f"reset ignores {', '.join(map(repr, unknown))}; a problem's options go to gym.make",
            stacklevel=3,
        )
    if not options or (shift := options.get("safety_shift")) is None:
        return 0.0
    if "safety_shift" not in supported:
        raise refuse("safety_shift", shift, "this environment cannot move its safety factors")
    return number("safety_shift", shift, -1e6, 1e6)


@kernel
def _clip(values: Floats) -> bool:
    """Clip `values` in place, and return False if one is NaN."""
    # One compiled pass costs a fifth of np.isnan and np.clip, which would dominate a step.
    all_numbers = True
    for i in range(len(values)):
        all_numbers &= values[i] == values[i]
        values[i] = min(max(values[i], -1.0), 1.0)
    return all_numbers


def _add_gymnasium_base(cls: type) -> None:
    """Make `gym.Env` a direct base, where alone skrl looks for it. No method changes."""
    bases = cls.__bases__
    if gym.Env not in bases:
        at = 1 + max(i for i, base in enumerate(bases) if issubclass(base, gym.Env))
        cls.__bases__ = (*bases[:at], gym.Env, *bases[at:])


class ChanceEnv(gym.Env[Observation, Any], ABC, Generic[Problem]):
    """The base of the suite's environments. A family supplies `_start`, `_advance` and `_scene`.

    Attributes:
        options: The keywords and presets that the environment accepts.
        problem: The frozen description of the problem.
        layout: The name, shape and place of each field of the observation.
        backtest: The episodes of a log that it plays, or None if episodes are drawn.
        notes: Sentences that every output shows, such as which columns were not used.
        reset_options: The keys that `reset(options=...)` understands. A family that lists
            "safety_shift" reads `self._safety_shift` in `_start`.
    """

    metadata = {"render_modes": ["rgb_array", "ansi"], "render_fps": 10}  # noqa: RUF012
    options: ClassVar[OptionSet]
    reset_options: ClassVar[tuple[str, ...]] = ()
    notes: tuple[str, ...] = ()

    def __init_subclass__(cls, **kwargs: Any) -> None:
        """Append a family's presets and options to its docstring, so that `help()` shows them."""
        super().__init_subclass__(**kwargs)
        _add_gymnasium_base(cls)
        if isinstance(vars(cls).get("options"), OptionSet):
            # Imported here so that kernels, whose cache follows the imports, do not depend on it.
            from chancegym.envs.table_options import add_table_options

            add_table_options(cls)
            cls.__doc__ = f"{inspect.cleandoc(cls.__doc__ or '')}\n\n{cls.options.describe()}"

    def __init__(
        self,
        problem: Problem,
        layout: Layout,
        action_space: gym.spaces.Space[Any],
        render_mode: str | None,
        backtest: Backtest | None = None,
    ) -> None:
        self.problem = problem
        self.backtest = backtest
        self.layout = layout
        self.observation_space = gym.spaces.Box(*layout.limits(), dtype=np.float32)
        self.action_space = taking_boolean_masks(action_space)
        if render_mode is not None:
            choice("render_mode", render_mode, self.metadata["render_modes"])
        self.render_mode = render_mode
        self._n_actions = int(getattr(action_space, "n", 0))
        self._key = rng.episode_key(None)
        if backtest is not None:
            self._key = backtest.unseeded_keys(np.array([self._key]))[0]
        self._safety_shift = 0.0
        self._episode_info: Info = {}
        self._time = 0
        self._running = False
        self._info: Info = {}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.action_space = taking_boolean_masks(self.action_space)

    @abstractmethod
    def _start(self) -> tuple[Observation, Info]:
        """Begin the episode that `self._key` seeds, and return its first observation and info."""

    @abstractmethod
    def _advance(self, action: Any) -> tuple[Observation, float, bool, Info]:
        """Carry out a valid action at step `self._time`; return obs, reward, terminated, info."""

    @abstractmethod
    def _scene(self) -> Scene:
        """Return the present state. Import the viewer here, since it loads matplotlib."""

    @property
    def _episode(self) -> int:
        """The index of this episode in `backtest.labels`, or 0 if episodes are drawn."""
        return int(self._episode_info.get("episode_index", 0))

    def _require_episode(self) -> None:
        if not self._info:
            raise gym.error.ResetNeeded("there is no episode yet; call env.reset() first")

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, Info]:
        """Start an episode.

        Args:
            seed: Fixes this episode and those after it. With None, the next episode of the last
                seed's sequence starts, or a random one if there was no seed yet. A back-test
                plays episode `seed` modulo their count, and with None the next.
            options: Where `reset_options` lists it, `{"safety_shift": x}` adds x to each safety
                factor for this episode, down to 0 at the least. Other keys give a warning: a
                problem's options go to `gym.make`.

        Returns:
            The observation, a float32 array of shape (layout.size,), and the info.

        Raises:
            ValueError: `seed` is not a whole number of 0 or more, or `safety_shift` is no number
                or not among `reset_options`.
        """
        shift = check_reset_options(options, self.reset_options)
        self._choose_episode(seed)
        self._safety_shift = shift
        if shift:
            self._episode_info["safety_shift"] = np.float64(shift)
        super().reset(seed=None if seed is None else int(seed))
        self._time = 0
        self._running = True
        obs, self._info = self._start()
        self._info.update(self._episode_info)
        return obs, self._info

    def _choose_episode(self, seed: int | None) -> None:
        log = self.backtest
        if log is None:
            self._key = rng.next_episode_key(self._key) if seed is None else rng.episode_key(seed)
            self._episode_info = {}
        else:
            keys = (
                log.next_keys(np.array([self._key])) if seed is None else np.array([log.key(seed)])
            )
            self._key = keys[0]
            self._episode_info = {name: InfoInt(at[0]) for name, at in log.info(keys).items()}

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, Info]:
        """Carry out an action.

        Args:
            action: An integer of the `Discrete` space, or an array of the `Box`'s shape, which is
                clipped to [-1, 1].

        Returns:
            The observation, reward, terminated, truncated and info. The horizon is part of the
            problem, so truncated is always False.

        Raises:
            ValueError: `action` is outside the `Discrete` space, or has another shape or a NaN.
            gymnasium.error.ResetNeeded: No episode has started, or it has ended.
        """
        if not self._running:
            raise gym.error.ResetNeeded("no episode is under way; call env.reset() first")
        if self._n_actions:
            try:
                checked: Any = operator.index(action)
            except TypeError:
                checked = -1
            if not 0 <= checked < self._n_actions:
                last = self._n_actions - 1
                raise ValueError(f"action {action!r} is not an integer from 0 to {last}")
        else:
            checked = check_box_actions(action, self.action_space.shape or ())
        obs, reward, terminated, self._info = self._advance(checked)
        if self._episode_info:
            self._info.update(self._episode_info)
        self._time += 1
        self._running = not terminated
        return obs, reward, terminated, False, self._info

    def action_masks(self) -> Mask:
        """Return which actions are allowed now, as booleans of shape (action_space.n,).

        Raises:
            TypeError: The actions are not `Discrete`.
            gymnasium.error.ResetNeeded: `reset` has not been called.
        """
        if not self._n_actions:
            raise TypeError("only an environment with Discrete actions has a mask")
        self._require_episode()
        return np.array(self._info["action_mask"])

    def render(self) -> Any:
        """Show the present state.

        Returns:
            A uint8 array of shape (480, 800, 3) for `render_mode="rgb_array"`, or a string for
            "ansi". Without a mode, it warns and returns None.

        Raises:
            gymnasium.error.ResetNeeded: `reset` has not been called.
        """
        if self.render_mode is None:
            gym.logger.warn('pass render_mode="rgb_array" or "ansi" to gym.make to get a picture')
            return None
        self._require_episode()
        if self.render_mode == "ansi":
            return self._scene().describe()
        from chancegym.envs.drawing import to_pixels

        return to_pixels(self._scene().draw)
