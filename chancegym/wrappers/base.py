"""What the wrappers share, in their single and their vector form."""

from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv

from chancegym.core.arrays import Floats, Info, Mask
from chancegym.core.errors import OptionError
from chancegym.core.layout import Layout

AnyEnv = gym.Env[Any, Any]
Step = tuple[Any, Any, bool, bool, dict[str, Any]]
BatchStep = tuple[Any, Floats, Mask, Mask, Info]


class Wrapper(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """A wrapper that records its arguments, so that `gym.make(env.spec)` rebuilds it.

    Attributes:
        vector_form: The class that is built instead, when it is given a vector environment. A
            subclass does not inherit it, since it would lose the subclass's own methods.
    """

    vector_form: ClassVar[type["VectorWrapper"]]

    def __new__(cls, env: Any = None, *args: Any, **kwargs: Any) -> Any:
        if isinstance(env, VectorEnv) and "vector_form" in vars(cls):
            return cls.vector_form(env, *args, **kwargs)
        return super().__new__(cls)

    def __init__(self, env: AnyEnv, **arguments: Any) -> None:
        if not isinstance(env, gym.Env):
            raise OptionError(
                f"{type(self).__name__} wraps a single environment; for a batch, use "
                "gym.make_vec(..., vectorization_mode='sync', wrappers=[...])"
            )
        gym.utils.RecordConstructorArgs.__init__(self, **arguments)
        gym.Wrapper.__init__(self, env)


class VectorWrapper(gym.vector.VectorWrapper):
    """A wrapper of a vector environment, in any of Gymnasium's autoreset modes."""

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        self._mode = env.metadata.get("autoreset_mode", AutoresetMode.NEXT_STEP)
        self._all = np.broadcast_to(True, env.num_envs)
        #: The environments that the next step restarts, ignoring their actions.
        self._restarting = np.zeros(env.num_envs, np.bool_)

    def _reset(self, seed: Any, options: Any) -> tuple[Any, Info, Mask]:
        """Reset, and also return which environments were reset."""
        chosen = np.zeros(self.num_envs, np.bool_)
        chosen[(options or {}).get("reset_mask", slice(None))] = True
        obs, info = self.env.reset(seed=seed, options=options)
        self._restarting = self._restarting & ~chosen
        return obs, info, chosen

    def _step(self, actions: Any) -> tuple[BatchStep, Mask]:
        """Step, and also return which environments took their actions."""
        step, acted = self.env.step(actions), ~self._restarting
        if self._mode == AutoresetMode.NEXT_STEP:
            self._restarting = step[2] | step[3]
        return step, acted


def single_env(env: AnyEnv | VectorEnv) -> Any:
    """Return the unwrapped single environment: itself, or one like those of a batch."""
    base: Any = env.unwrapped
    if not isinstance(base, VectorEnv):
        return base
    if hasattr(base, "env_fns"):  # Gymnasium's own; an AsyncVectorEnv keeps its own elsewhere
        return (base.envs[0] if hasattr(base, "envs") else base.env_fns[0]()).unwrapped
    return getattr(base, "single", base)


def action_space_of(env: AnyEnv | VectorEnv) -> gym.Space[Any]:
    """Return the space of one environment's actions."""
    return env.single_action_space if isinstance(env, VectorEnv) else env.action_space


def own_layout(env: AnyEnv | VectorEnv, user: str, same_values: bool = True) -> Layout:
    """Return the layout, which must still describe the observations that `env` gives.

    Without `same_values`, it is enough that they have their shape.
    """
    base = single_env(env)
    layout: Layout | None = getattr(base, "layout", None)
    seen = env.single_observation_space if isinstance(env, VectorEnv) else env.observation_space
    rescaled = same_values and seen != base.observation_space
    if layout is None or seen.shape != (layout.size,) or rescaled:
        raise OptionError(
            f"{user} needs an environment's own flat observations and their layout; put it "
            "inside wrappers that change them"
        )
    return layout
