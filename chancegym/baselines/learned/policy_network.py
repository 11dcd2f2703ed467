"""A policy's structure around its MLP, written once for NumPy and for torch.

A network turns observations into the MLP's inputs, and the MLP's outputs into a score for each
action or the mean of a continuous action. A family adds one by subclassing, with a name:
`class LegPrices(PolicyNetwork, name="leg-prices")`.

Saved agents hold that name, and a .zip file also holds the instance's attributes by name. So what
a name computes and what its attributes are called are frozen: a change needs a new name.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np

from chancegym.core.aliases import FORMER_NETWORK_NAMES
from chancegym.core.arrays import Info, Observation
from chancegym.core.errors import DataError, NotApplicableError
from chancegym.core.layout import Field, Layout
from chancegym.core.options import refuse, suggest
from chancegym.core.registry import environment_ids, family_of, import_families_of

#: A NumPy array when acting, and a torch tensor when training.
Array = Any
#: Converts a NumPy array to an `Array`.
AsArray = Callable[[Any], Array]


def stored_name(name: str) -> str:
    """Return the name by which saved files know a network."""
    return FORMER_NETWORK_NAMES.get(name, name)


class PolicyNetwork:
    """A plain MLP on the whole observation.

    Attributes:
        label: The structure in a few words, for reports.
        standardize: Whether inputs are centred and scaled, by their spread under random actions.
        rectified: Whether hidden units are max(0, x), rather than tanh(x).
        any_size: Whether its weights also fit the environment's problems of other sizes.
        n_outputs: The width of the MLP's last layer.
    """

    label: ClassVar[str] = "a plain MLP"
    standardize: ClassVar[bool] = True
    rectified: ClassVar[bool] = False
    any_size: ClassVar[bool] = False

    def __init_subclass__(cls, name: str | None = None) -> None:
        if name is not None:
            _NETWORKS[stored_name(name)] = cls

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        actions = env.action_space
        if not isinstance(env.observation_space, gym.spaces.Box):
            raise NotApplicableError(
                f"a learned agent needs Box observations, not {env.observation_space}; "
                "register the environment inside gymnasium.wrappers.FlattenObservation"
            )
        if isinstance(actions, gym.spaces.Discrete) and actions.start == 0:
            self.n_outputs = int(actions.n)
        elif isinstance(actions, gym.spaces.Box) and actions.is_bounded():
            self.n_outputs = math.prod(actions.shape)
        else:
            raise NotApplicableError(
                f"a learned agent needs Discrete actions from 0 or a bounded Box, not {actions}"
            )
        self._actions = actions

    def for_episode(self, info: Info) -> "PolicyNetwork":
        """Return the network with the constants of the episodes that `info` is from."""
        return self

    def inputs(self, obs: Observation) -> Observation:
        """Return the MLP's inputs, along the last axis, for a batch of observations."""
        return obs

    def decide(self, outputs: Array, obs: Observation, as_array: AsArray) -> Array:
        """Return the action scores or the mean action, of shape (batch, actions)."""
        if isinstance(self._actions, gym.spaces.Discrete):
            return outputs
        low, high = self._actions.low.reshape(-1), self._actions.high.reshape(-1)
        return as_array((high + low) / 2) + as_array((high - low) / 2) * outputs

    def exploration_bias(self, obs: Observation) -> Any:
        """Return action scores that steer the random policy that measures the inputs' scales."""
        return 0.0

    def critic_inputs(self, obs: Observation) -> Observation:
        """Return the critic's inputs, of shape (batch, features). Only training calls this."""
        return obs

    def constants(self) -> dict[str, Any]:
        """Return what the network took from its problem, as numbers, arrays and dicts.

        A `Layout` must be the attribute `_layout`; it becomes the shape of each field.
        """
        constants = {key: value for key, value in vars(self).items() if key != "_actions"}
        if "_layout" in constants:
            constants["_layout"] = {part.name: part.shape for part in constants["_layout"].fields}
        return constants


_NETWORKS: dict[str, type[PolicyNetwork]] = {stored_name("mlp"): PolicyNetwork}


class SquashedMLP(PolicyNetwork, name="squashed-mlp"):
    """The actor of Stable-Baselines3's SAC."""

    standardize = False
    rectified = True

    def decide(self, outputs: Array, obs: Observation, as_array: AsArray) -> Array:
        return super().decide(np.tanh(outputs), obs, as_array)


def find_network(name: str, env: gym.Env[Any, Any] | None = None) -> type[PolicyNetwork] | None:
    """Return the network class of that name, or None if no registered family defines one.

    The name may come from a file, so it is only ever a key. What is imported comes from the
    registry: the families of `env` first, and then the others until the name is known.
    """
    name = stored_name(name)
    if env is not None and name not in _NETWORKS:
        import_families_of(env)
    for env_id in environment_ids():
        if name not in _NETWORKS:
            family_of(env_id)
    return _NETWORKS.get(name)


def make_network(name: str, env: gym.Env[Any, Any]) -> PolicyNetwork:
    """Return the network of that name for an environment. Raises OptionError if there is none."""
    cls = find_network(name, env)
    if cls is None:
        present = {former: name for name, former in FORMER_NETWORK_NAMES.items()}
        raise refuse("network", name, suggest(name, [present.get(key, key) for key in _NETWORKS]))
    return cls(env)


def restore_network(
    name: str, constants: Mapping[str, Any], actions: gym.Space[Any]
) -> PolicyNetwork:
    """Rebuild a network without its environment, from the result of `PolicyNetwork.constants`."""
    cls = find_network(name)
    if cls is None:
        raise DataError(f"the network {name!r} is from a later version of chancegym; upgrade")
    network = cls.__new__(cls)
    vars(network).update(constants, _actions=actions)
    if "_layout" in constants:
        fields = (Field(key, tuple(shape), "") for key, shape in constants["_layout"].items())
        vars(network)["_layout"] = Layout(*fields)
    return network


def columns(*parts: Any) -> Observation:
    """Stack arrays as the features along a new last axis, after broadcasting them together."""
    stacked = np.empty((*np.broadcast(*parts).shape, len(parts)), np.float32)
    for i, part in enumerate(parts):
        stacked[..., i] = part
    return stacked
