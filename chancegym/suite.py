"""The suite's environments, registered as a user's own would be. Each loads on first use."""

from functools import partial
from typing import Any

from chancegym.core.registry import register

# For each id: its folders' name, its class, and whether it has a native vector environment.
_SUITE = {
    "ChanceRAP-v0": ("rap", "ChanceRAPEnv", True),
    "NetworkUtility-v0": ("network_utility", "NetworkUtilityEnv", True),
    "MarkovBandit-v0": ("bandit", "MarkovBanditEnv", True),
    "Inventory-v0": ("inventory", "InventoryEnv", True),
    "PacketScheduling-v0": ("packets", "PacketSchedulingEnv", True),
    "NetworkRevenue-v0": ("revenue", "NetworkRevenueEnv", True),
    "ChanceBinPacking-v0": ("packing", "ChanceBinPackingEnv", False),
    "DynamicRouting-v0": ("routing", "DynamicRoutingEnv", False),
}


def _make_vector(entry_point: str, **options: Any) -> Any:
    from chancegym.envs.vector import KernelVectorEnv

    return KernelVectorEnv(entry_point, **options)


def register_suite() -> None:
    """Register the eight environments."""
    for env_id, (name, cls, native) in _SUITE.items():
        entry_point = f"chancegym.envs.{name}.env:{cls}"
        register(
            env_id,
            entry_point,
            f"chancegym.baselines.{name}.family:FAMILY",
            vector_entry_point=partial(_make_vector, entry_point) if native else None,
            checked=False,
        )
