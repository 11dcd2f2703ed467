"""What the wrappers of a single environment share."""

from typing import Any

import gymnasium as gym

from chancegym.core.errors import OptionError

AnyEnv = gym.Env[Any, Any]
Step = tuple[Any, Any, bool, bool, dict[str, Any]]


class Wrapper(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """A wrapper that records its arguments, so that `gym.make(env.spec)` rebuilds it."""

    def __init__(self, env: AnyEnv, **arguments: Any) -> None:
        if not isinstance(env, gym.Env):
            raise OptionError(
                f"{type(self).__name__} wraps a single environment; for a batch, use "
                "gym.make_vec(..., vectorization_mode='sync', wrappers=[...])"
            )
        gym.utils.RecordConstructorArgs.__init__(self, **arguments)
        gym.Wrapper.__init__(self, env)

    def _flat_layout(self) -> Any:
        """Return the layout, which must still describe the wrapped environment's observations."""
        layout = getattr(self.env.unwrapped, "layout", None)
        if layout is None or self.env.observation_space.shape != (layout.size,):
            raise OptionError(
                f"{type(self).__name__} needs an environment's own flat observations and their "
                "layout; put it inside wrappers that change them"
            )
        return layout
