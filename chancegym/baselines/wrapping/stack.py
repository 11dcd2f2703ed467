"""An environment as one agent is to see it: behind its wrappers, with their statistics frozen."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from types import SimpleNamespace
from typing import Any

import gymnasium as gym

from chancegym.baselines.wrapping.adapters import FirstRow, Repeated
from chancegym.baselines.wrapping.copies import WrapperCopies, state_of
from chancegym.baselines.wrapping.layers import (
    chain_of,
    is_env,
    is_sb3_env,
    is_wrapper,
    name_of,
    wrappers_in,
)
from chancegym.baselines.wrapping.signs import check_shapes
from chancegym.core.arrays import Info
from chancegym.core.errors import OptionError
from chancegym.wrappers.base import AnyEnv, Step
from chancegym.wrappers.shielding import ActionFilter

Wrap = Callable[[Any], Any]

#: The key in the info for a mask that a wrapper's own `action_masks()` gave.
WRAPPER_MASK = "wrapper_mask"


class WrapperStack(gym.Wrapper[Any, Any, Any, Any]):
    """An environment behind wrappers that are made anew at each reset.

    So no episode depends on those before it, whatever the wrappers keep.

    Args:
        env: The single environment at the bottom.
        wraps: Functions that each return their argument wrapped; the first is the innermost.
        named: Whether the user named them, and so answers for their being the right ones.

    Attributes:
        layers: The wrappers as they are now, outermost first.

    Raises:
        OptionError: If a function does not wrap its argument, or a normalizer has no statistics.
        NotApplicableError: If wrappers were copied from an environment of other sizes.
    """

    def __init__(self, env: AnyEnv, wraps: Sequence[Wrap], named: bool) -> None:
        super().__init__(env)
        self.bottom, self.named, self._wraps = env, named, wraps
        self.layers: list[Any] = []
        self._wrap()
        for layer in self.layers if named else ():
            moments = vars(layer).get("obs_rms")
            if getattr(moments, "count", 1) < 1:
                raise OptionError(
                    f"a new {name_of(layer)} has no statistics; name the environment that the "
                    "agent was trained on, or a function that wraps and restores `obs_rms`"
                )

    @property
    def unwrapped(self) -> AnyEnv:
        return self.bottom.unwrapped

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, Info]:
        self._wrap()
        obs, info = self.env.reset(seed=seed)
        return obs, self._with_mask(info)

    def step(self, action: Any) -> Step:
        obs, reward, terminated, truncated, info = self.env.step(action)
        return obs, reward, terminated, truncated, self._with_mask(info)

    def contents(self) -> Any:
        """Return what must be unchanged for a stored run to resume."""
        with suppress(Exception):  # it will raise again in an episode, and be reported
            self.reset(seed=0)
        skipped = (ActionFilter, gym.Env, gym.vector.VectorEnv)
        states = [
            (type(layer), {k: v for k, v in state_of(layer).items() if not isinstance(v, skipped)})
            for layer in self.layers
        ]
        return SimpleNamespace(wrappers=[(kind, own | {"venv": None}) for kind, own in states])

    def _wrap(self) -> None:
        env, self.layers = self.bottom, []
        for wrap in self._wraps:
            if isinstance(wrap, WrapperCopies):
                check_shapes(f"what is behind {', '.join(wrap.names)}", wrap.spaces, env)
            outer = wrap(env)
            self.layers[:0] = _added(outer, env, wrap)
            env = outer if isinstance(outer, gym.Env) else FirstRow(outer)
        for layer in self.layers:
            if hasattr(type(layer), "update_running_mean"):
                layer.update_running_mean = False
            if is_sb3_env(layer) and "training" in vars(layer):
                layer.training = False
        self.env, self._masks = env, mask_method(self.layers)

    def _with_mask(self, info: Info) -> Info:
        if self._masks is None:
            return info
        mask = self._masks()
        return {**info, "action_mask": mask, WRAPPER_MASK: mask}


def layers_of(env: AnyEnv) -> list[Any]:
    """Return the wrappers of `env` that bear on what a policy sees or does, outermost first."""
    if isinstance(env, WrapperStack):
        return [*env.layers, *layers_of(env.bottom)]
    return wrappers_in(chain_of(env))


def is_named(env: AnyEnv) -> bool:
    """Return whether the user named the wrappers of `env` for its agent."""
    return isinstance(env, WrapperStack) and env.named


def mask_method(layers: Sequence[Any]) -> Callable[[], Any] | None:
    """Return the `action_masks` of the outermost single wrapper that has its own, if any."""
    for layer in layers:
        if isinstance(layer, gym.Env) and "action_masks" in (*vars(layer), *dir(type(layer))):
            return layer.action_masks  # type: ignore[attr-defined]
    return None


def _added(outer: Any, env: AnyEnv, wrap: Wrap) -> list[Any]:
    """Return the wrappers that lie between `outer` and `env`."""
    chain = chain_of(outer) if is_env(outer) else []
    if chain and isinstance(chain[-1], Repeated):
        chain += chain_of(chain[-1].env)
    if env not in chain:
        name = getattr(wrap, "__name__", wrap)
        raise OptionError(f"the wrapper {name} must return the environment that it gets, wrapped")
    return list(filter(is_wrapper, chain[: chain.index(env)]))
