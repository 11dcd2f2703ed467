"""The wrappers of an environment, in Gymnasium's single and vector form and Stable-Baselines3's."""

import re
from collections.abc import Sequence
from typing import Any

import gymnasium as gym

_LIBRARIES = ("gymnasium", "stable_baselines3", "sb3_contrib", "chancegym")
# They change nothing that a policy sees or does, and some write files. A time limit belongs to
# the problem, which is the same for all agents of a comparison.
_MONITORS = (
    *("Monitor", "VecMonitor", "VecCheckNan", "VecVideoRecorder", "RecordEpisodeStatistics"),
    *("RecordVideo", "RenderCollection", "HumanRendering", "OrderEnforcing", "PassiveEnvChecker"),
    *("Autoreset", "TimeLimit", "Recorder"),
)
_REWARD_WRAPPERS = (
    *("ChancePenalty", "PriceShaping", "NormalizeReward", "TransformReward", "ClipReward"),
    "ClipRewardEnv",
)


def is_sb3_env(env: Any) -> bool:
    """Return whether this is a Stable-Baselines3 `VecEnv`, without importing that library."""
    return hasattr(type(env), "env_is_wrapped")


def is_env(value: Any) -> bool:
    """Return whether this is an environment of any of the three forms."""
    return isinstance(value, gym.Env | gym.vector.VectorEnv) or is_sb3_env(value)


def is_wrapper(env: Any) -> bool:
    """Return whether an environment is a wrapper, rather than the holder of a batch or the base."""
    if is_sb3_env(env):
        return "venv" in vars(env)
    return isinstance(env, gym.Wrapper | gym.vector.VectorWrapper)


def chain_of(env: Any) -> list[Any]:
    """Return an environment and all beneath it in this process; of a batch, the first's."""
    chain = []
    while env is not None:
        chain.append(env)
        held = vars(env)
        if is_sb3_env(env) or is_wrapper(env) or isinstance(env, gym.vector.SyncVectorEnv):
            env = held.get("venv") or held.get("env") or next(iter(held.get("envs", ())), None)
        else:
            env = None
    return chain


def name_of(layer: Any) -> str:
    """Return a wrapper's name, which is the same for its single and its vector form."""
    name = type(layer).__name__
    return name.removeprefix("Vector") if type(layer).__module__.startswith("chancegym.") else name


def in_library(layer: Any) -> bool:
    """Return whether a wrapper is of a class whose behaviour is known here."""
    return type(layer).__module__.partition(".")[0] in _LIBRARIES


def only_rewards(layer: Any) -> bool:
    """Return whether a wrapper changes nothing but rewards."""
    if in_library(layer) and name_of(layer) in _REWARD_WRAPPERS:
        return True
    kind = type(layer)
    return any(
        (kind.step, kind.reset) == (base.step, base.reset)
        for base in (gym.RewardWrapper, gym.vector.VectorRewardWrapper)
    )


def wrappers_in(chain: Sequence[Any]) -> list[Any]:
    """Return the wrappers of a chain that bear on what a policy sees or does, outermost first."""
    found: list[Any] = []
    for layer in filter(is_wrapper, chain):
        if in_library(layer) and name_of(layer) in _MONITORS:
            continue
        # A user's own wrapper may show the policy the reward that comes from beneath it.
        if not (only_rewards(layer) and all(map(in_library, found))):
            found.append(layer)
    return found


def remote_wrappers(base: Any) -> list[str] | None:
    """Return the names of the wrappers in a batch's worker processes; None if they cannot tell."""
    held = vars(base)
    if not ("remotes" in held or isinstance(base, gym.vector.AsyncVectorEnv)):
        return []
    if held.get("closed") or held.get("waiting"):
        return None
    # Only text is asked for: an answer that cannot be pickled would end the worker.
    ask = base.env_method if is_sb3_env(base) else base.call
    try:
        text = ask("__str__")[0]
    except (OSError, EOFError, gym.error.Error):
        return None
    names = re.findall(r"<(\w+)", re.sub(r"<\w+(<[^<>]*>| instance)>+$", "", text))
    return [name for name in names if name not in (*_MONITORS, *_REWARD_WRAPPERS)]
