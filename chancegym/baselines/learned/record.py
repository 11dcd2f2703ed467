"""The JSON record that is stored with an agent's weights."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Self

import gymnasium as gym

_REQUIRED = {"env": str, "network": str, "masked": bool, "note": str, "spaces": dict}


@dataclass(frozen=True)
class SpaceSizes:
    """The sizes that a problem must have for a set of weights to act in it.

    Attributes:
        observation: The shape of the flat observation.
        fields: The shape of each of its named fields, if it has any.
        action: The number of `Discrete` actions, or the shape of a `Box` action.
    """

    observation: list[int] | None
    fields: dict[str, list[int]]
    action: int | list[int] | None

    @classmethod
    def of(cls, env: gym.Env[Any, Any]) -> Self:
        """Return an environment's sizes."""
        actions = env.action_space
        fields = getattr(getattr(env.unwrapped, "layout", None), "fields", ())
        return cls(
            list(env.observation_space.shape or ()),
            {part.name: list(part.shape) for part in fields},
            int(actions.n) if hasattr(actions, "n") else list(actions.shape or ()),
        )


@dataclass(frozen=True, kw_only=True)
class AgentRecord:
    """What an agent needs to know of its weights.

    Attributes:
        env: The id of the environment that they were trained on.
        network: The stored name of their `PolicyNetwork`.
        masked: Whether training kept to the action mask, or was behind the shield.
        note: How they were made, in a sentence.
        spaces: The sizes of the problem.
        provenance: The other stored keys, which acting does not read. `training/record.py`
            defines them.
    """

    env: str
    network: str
    masked: bool
    note: str
    spaces: SpaceSizes
    provenance: Mapping[str, Any] = field(default_factory=dict)

    def to_json(self) -> dict[str, Any]:
        """Return the record as it is stored: one flat mapping."""
        stored = asdict(self)
        return {**stored.pop("provenance"), **stored}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        """Read what `to_json` returned. Raises ValueError if a required key is missing."""
        for key, kind in _REQUIRED.items():
            if not isinstance(stored.get(key), kind):
                raise ValueError(f"its record has no {key}")
        sizes = stored["spaces"]
        spaces = SpaceSizes(
            sizes.get("observation"), dict(sizes.get("fields", {})), sizes.get("action")
        )
        rest = {key: value for key, value in stored.items() if key not in _REQUIRED}
        required = {key: stored[key] for key in _REQUIRED if key != "spaces"}
        return cls(**required, spaces=spaces, provenance=rest)
