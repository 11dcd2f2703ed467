"""From a trained model, in memory or in a file, to an agent.

Both take these options:
    shield: Whether to keep to the action mask, or to play behind the shield. By default, as in
        training.
    normalize: The `VecNormalize` behind which a Stable-Baselines3 model was trained, or its file.
        A model in memory brings its own; false plays without.
"""

from pathlib import Path
from typing import Any

import gymnasium as gym

from chancegym.baselines.learned.agent import trained_agent
from chancegym.baselines.learned.detached import Detached, detach, load_policy
from chancegym.baselines.learned.sb3 import BatchedSB3Agent, SB3Agent
from chancegym.baselines.learned.weights import read_weights
from chancegym.baselines.shielded import shielded
from chancegym.baselines.wrapping.layers import name_of
from chancegym.baselines.wrapping.stack import is_named, layers_of
from chancegym.core.options import check_known
from chancegym.core.registry import Agent


def model_agent(model: Any, env: gym.Env[Any, Any], **options: Any) -> Agent:
    """Return an agent for a Stable-Baselines3 model."""
    check_known(options, ("shield", "normalize"), "a model")
    return _sb3_agent(env, detach(model), "the model", **options)


def file_agent(path: Path, env: gym.Env[Any, Any], **options: Any) -> Agent:
    """Return an agent for a file of `chancegym train`, or a saved Stable-Baselines3 model."""
    weights = read_weights(path)
    check_known(options, ("shield",) if weights else ("shield", "normalize"), str(path))
    if weights:
        return trained_agent(env, weights, str(path), **options)
    return _sb3_agent(env, load_policy(path), str(path), **options)


def _sb3_agent(env: gym.Env[Any, Any], model: Detached, name: str, **options: Any) -> Agent:
    # A mask that only `action_masks()` gives is that of the single environment.
    masks_in_info = hasattr(env.unwrapped, "layout") or not env.has_wrapper_attr("action_masks")
    batched = hasattr(model.policy, "obs_to_tensor") and masks_in_info
    agent = (BatchedSB3Agent if batched else SB3Agent)(env, model, name, **options)
    if (shield := options.get("shield")) is None:
        shield = model.shielded and not (is_named(env) or "Shield" in map(name_of, layers_of(env)))
    return shielded(agent, env) if shield and not agent.takes_masks else agent
