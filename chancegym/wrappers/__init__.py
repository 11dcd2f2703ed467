"""Wrappers for learning. The environments give their problems' own rewards; shaping is here."""

from typing import TYPE_CHECKING, Any

from chancegym.wrappers.masks import MaskInObservation
from chancegym.wrappers.observations import DictObservation
from chancegym.wrappers.rewards import ChancePenalty, PriceShaping
from chancegym.wrappers.safety import SafetyGymnasiumStep, Shield

if TYPE_CHECKING:
    from chancegym.wrappers.sb3 import SB3VecEnv as SB3VecEnv

# SB3VecEnv is public too, but `import *` should not need the extra.
__all__ = [
    "ChancePenalty",
    "DictObservation",
    "MaskInObservation",
    "PriceShaping",
    "SafetyGymnasiumStep",
    "Shield",
]


def __getattr__(name: str) -> Any:
    if name == "SB3VecEnv":
        from chancegym.wrappers.sb3 import SB3VecEnv

        return SB3VecEnv
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
