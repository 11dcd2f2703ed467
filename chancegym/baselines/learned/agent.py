"""Stored weights as an agent, in NumPy alone."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from chancegym.baselines.learned.policy_network import find_network
from chancegym.baselines.learned.record import AgentRecord, SpaceSizes
from chancegym.baselines.learned.stateful import StatefulNetwork
from chancegym.baselines.learned.weights import Weights, from_later_version, read_weights
from chancegym.baselines.shielded import shielded
from chancegym.core.aliases import FormerBatchMethods
from chancegym.core.arrays import Floats, Info, Mask, Observation
from chancegym.core.errors import DataError, NotApplicableError, OptionError
from chancegym.core.options import flag, refuse
from chancegym.core.registry import Agent, id_of
from chancegym.wrappers.shielding import has_shield_rule

SHIPPED = Path(__file__).with_name("shipped")


def mask_reader(env: gym.Env[Any, Any]) -> Callable[[Info], Mask | None]:
    """Return a function that finds the mask: in the info, or else by `action_masks()`."""
    masked = not isinstance(env.action_space, gym.spaces.Box)
    # The suite's masks are always in the info, so its agents need not hold on to the environment.
    own = masked and not hasattr(env.unwrapped, "layout") and env.has_wrapper_attr("action_masks")
    method = env.get_wrapper_attr("action_masks") if own else None

    def read(info: Info) -> Mask | None:
        mask = info.get("action_mask") if masked else None
        return method() if mask is None and method else mask

    return read


def misfit(name: str, env: gym.Env[Any, Any], reason: str) -> NotApplicableError:
    """Return the error for a model that does not fit this problem."""
    return NotApplicableError(
        f"{name} does not fit this problem: {reason}. Train one with `chancegym train "
        f"{_id_or(env, 'ENV')} --out agent.zip` and the same --set options"
    )


class LearnedAgent(FormerBatchMethods):
    """An agent that takes the most likely action of a trained policy.

    Attributes:
        note: How the policy was made, in a sentence.
        record: The stored record as a dict: recipe, seed, steps, learning curve and versions.
        shield: Whether it keeps to the action mask. For `Box` actions, see `trained_agent`.
    """

    def __init__(
        self, env: gym.Env[Any, Any], weights: Weights, name: str, shield: bool | None = None
    ) -> None:
        record = weights.record
        self.record, self.note = record.to_json(), record.note
        network = find_network(record.network, env)
        _check_fit(record, env, name, any_size=network is not None and network.any_size)
        if network is None:
            raise from_later_version(name)
        self._network = network(env)
        self._space = env.action_space
        self.shield = record.masked if shield is None else flag("shield", shield)
        self._mask_of = mask_reader(env)
        # In float64, a batch rounds to the same actions as its observations one at a time.
        self._shift, self._scale = weights.shift.astype(float), weights.scale.astype(float)
        self._layers = tuple((w.astype(float), b.astype(float)) for w, b in weights.layers)
        blank = np.zeros((1, *(env.observation_space.shape or ())), np.float32).reshape(1, -1)
        widths = self._network.inputs(blank).shape[-1], self._network.n_outputs
        if widths != (len(self._shift), len(self._layers[-1][1])):
            raise DataError(f"{name}: damaged; its layers do not fit its network")

    def reset(self, seed: int | None = None) -> None:
        pass

    def reset_batch(self, seeds: Sequence[int]) -> None:
        pass

    def act(self, obs: Observation, info: Info) -> Any:
        action = self.act_batch(np.asarray(obs)[None], info)[0]
        return action if action.ndim else int(action)

    def act_batch(self, obs: Observation, info: Info) -> Any:
        scores, space = self.outputs(obs, info), self._space
        if isinstance(space, gym.spaces.Box):
            actions = scores.reshape(len(obs), *space.shape)
            return np.minimum(np.maximum(actions, space.low), space.high).astype(space.dtype)
        mask = self._mask_of(info) if self.shield else None
        return (scores if mask is None else np.where(mask, scores, -np.inf)).argmax(axis=-1)

    def outputs(self, obs: Observation, info: Info | None = None) -> Floats:
        """Return each action's score, or the mean action, for a batch of observations."""
        network = self._network.for_episode(info or {})
        obs = np.asarray(obs, np.float32).reshape(len(obs), -1)
        inputs = network.inputs(obs)
        outputs = self._mlp(inputs).reshape(*inputs.shape[:-1], network.n_outputs)
        scores: Floats = network.decide(outputs, obs, np.asarray)
        return scores

    def _mlp(self, inputs: Any) -> Floats:
        signal = (inputs.reshape(-1, inputs.shape[-1]) - self._shift) / self._scale
        return self._forward(signal, self._layers)

    def _forward(self, signal: Floats, layers: Sequence[tuple[Floats, Floats]]) -> Floats:
        for weight, bias in layers[:-1]:
            signal = signal @ weight + bias
            signal = np.maximum(signal, 0.0) if self._network.rectified else np.tanh(signal)
        weight, bias = layers[-1]
        return signal @ weight + bias


def trained_agent(
    env: gym.Env[Any, Any], weights: Weights, name: str, shield: bool | None = None
) -> Agent:
    """Return the agent of these weights; behind the shield if asked, or else if trained there."""
    network = find_network(weights.record.network, env)
    if network is not None and issubclass(network, StatefulNetwork):
        _check_fit(weights.record, env, name, network.any_size)
        if shield is not None and not flag("shield", shield):
            raise refuse("shield", shield, f"{name} always keeps to the mask; leave it out")
        return network(env).agent(weights, name)
    agent = LearnedAgent(env, weights, name, shield)
    return shielded(agent, env) if agent.shield and has_shield_rule(env) else agent


def shipped_agent(env: gym.Env[Any, Any]) -> LearnedAgent:
    """A small network that was trained on the default preset and ships with the package."""
    return LearnedAgent(env, shipped_weights(id_of(env)), "ppo")


def shipped_safe_agent(env: gym.Env[Any, Any], *, shield: bool = True) -> Agent:
    """A shipped network that plays behind the shield, which keeps its chance constraint."""
    agent = LearnedAgent(env, shipped_weights(f"{id_of(env)}-safe"), "ppo-safe", shield)
    if not agent.shield:
        return agent
    agent.note += "; the shield keeps its constraint"
    return shielded(agent, env)


def specialist_of(*presets: str) -> Callable[..., Agent]:
    """Return the agent `specialist` of a family that ships weights for each of these presets."""

    def specialist(env: gym.Env[Any, Any]) -> Agent:
        spec, env_id = env.unwrapped.spec, id_of(env)
        preset = spec.kwargs.get("preset") if spec else None
        if preset not in presets:
            raise misfit("specialist", env, f"it ships for preset={' and '.join(presets)} only")
        return trained_agent(env, shipped_weights(f"{env_id}-{preset}"), "specialist")

    specialist.__doc__ = f"A shipped network, trained on the preset `{'` or `'.join(presets)}`."
    return specialist


def shipped_weights(stem: str) -> Weights:
    """Return the weights in the package's file of that name."""
    weights = read_weights(SHIPPED / f"{stem}.npz")
    assert weights is not None
    return weights


#: The shipped agents of a family that has a shield rule.
PPO_AND_PPO_SAFE: dict[str, Callable[..., Agent]] = {
    "ppo": shipped_agent,
    "ppo-safe": shipped_safe_agent,
}


def _check_fit(record: AgentRecord, env: gym.Env[Any, Any], name: str, any_size: bool) -> None:
    trained_on, then, now = record.env, record.spaces, SpaceSizes.of(env)
    if _id_or(env, trained_on) != trained_on:
        raise misfit(name, env, f"it was trained on {trained_on}")
    if any_size:
        return
    fields = then.fields
    for field, shape in now.fields.items():
        if fields.get(field, shape) != shape:
            sizes = f"{_size(fields[field])}, and here that is {_size(shape)}"
            raise misfit(name, env, f"it was trained where the field `{field}` has size {sizes}")
    for key in ("observation", "action"):
        if getattr(then, key) != getattr(now, key):
            sizes = f"{_size(getattr(then, key))}, and here that is {_size(getattr(now, key))}"
            raise misfit(name, env, f"it was trained on an {key} space of size {sizes}")


def _size(shape: Any) -> str:
    return " × ".join(map(str, shape or [1])) if isinstance(shape, list) else str(shape)


def _id_or(env: gym.Env[Any, Any], default: str) -> str:
    try:
        return id_of(env)
    except OptionError:
        return default
