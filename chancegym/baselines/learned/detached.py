"""A Stable-Baselines3 model's policy and wrappers, apart from its environments and buffers."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from chancegym.baselines.learned.vec_transforms import Transform, transform_of
from chancegym.baselines.learned.weights import reading
from chancegym.baselines.wrapping.copies import WrapperCopies, copy_wrappers
from chancegym.baselines.wrapping.layers import (
    chain_of,
    in_library,
    name_of,
    remote_wrappers,
    wrappers_in,
)
from chancegym.core.extras import require

# Saved functions that acting does not need, and that another version of Python cannot load.
_SCHEDULES = ("learning_rate", "lr_schedule", "clip_range", "clip_range_vf", "exploration_schedule")


@dataclass(frozen=True)
class Detached:
    """A model's policy, with what is known of the wrappers that it was trained behind.

    Attributes:
        normalized: Whether the model shows signs of having been trained behind a VecNormalize.
        transforms: Its outermost VecNormalize and VecFrameStack, innermost first. The agent
            applies these itself, and so can still play batches.
        copies: The wrappers beneath those.
        shielded: Whether a Shield was among them, and is left to the agent.
        lost: The names of wrappers that could not be copied; None if the model has no environment
            to tell.
    """

    policy: Any
    normalized: bool = False
    transforms: tuple[Transform, ...] = ()
    copies: WrapperCopies | None = None
    lost: tuple[str, ...] | None = None
    shielded: bool = False

    def predict(self, *args: Any, **kwargs: Any) -> Any:
        return self.policy.predict(*args, **kwargs)


def detach(model: Any) -> Detached:
    """Return the policy of a model, or of anything else with its `predict`."""
    if isinstance(model, Detached):
        return model
    if not hasattr(model, "get_vec_normalize_env"):
        return Detached(model)
    normalized = _was_normalized(vars(model))
    if model.get_env() is None:
        return Detached(model.policy, normalized)
    chain = chain_of(model.get_env())
    wrappers = wrappers_in(chain)
    if "SB3VecEnv" in map(name_of, chain):  # it reads masks from the info
        wrappers = [layer for layer in wrappers if name_of(layer) != "ActionMasker"]
    transforms: list[Transform] = []
    while wrappers and (transform := transform_of(wrappers[0])):
        transforms.insert(0, transform)
        del wrappers[0]
    # Where there are no others, the agent does the work of these two as well.
    names = [name_of(layer) for layer in wrappers]
    if set(names) <= {"Shield", "DictObservation"} and all(map(in_library, wrappers)):
        wrappers = []
    copies, lost = copy_wrappers(chain, wrappers) if wrappers else (None, [])
    remote = remote_wrappers(chain[-1])
    return Detached(
        model.policy,
        normalized,
        tuple(transforms),
        copies if copies and copies.names else None,
        (*lost, *(["the wrappers in its closed processes"] if remote is None else remote)),
        shielded="Shield" in names and not wrappers,
    )


def load_policy(path: Path) -> Detached:
    """Load what `model.save` wrote, for any algorithm. This unpickles the file."""
    save_util = require("stable_baselines3.common.save_util", "rl")
    with reading(path):
        data, parameters, _ = save_util.load_from_zip_file(
            path, device="cpu", custom_objects=dict.fromkeys(_SCHEDULES)
        )
        options = {"use_sde": True} if data.get("use_sde") else {}
        policy = data["policy_class"](
            data["observation_space"],
            data["action_space"],
            lambda _: 0.0,
            **options | data["policy_kwargs"],
        )
        policy.load_state_dict(parameters["policy"])
    return Detached(policy, _was_normalized(data))


def _was_normalized(attributes: dict[str, Any]) -> bool:
    # Off-policy models keep this observation with or without VecNormalize, so they give no sign.
    return attributes.get("_last_original_obs") is not None and "buffer_size" not in attributes
