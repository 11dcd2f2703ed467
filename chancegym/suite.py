"""The suite's environments, registered as a user's own would be. Each loads on first use."""

from functools import partial
from typing import Any

from chancegym.core.registry import register, register_preset

# For each id: its folders' name, its class, and whether it has a native vector environment.
_SUITE = {
    "ChanceRAP-v0": ("rap", "ChanceRAPEnv", True),
    "NetworkUtility-v0": ("network_utility", "NetworkUtilityEnv", True),
    "MarkovBandit-v0": ("bandit", "MarkovBanditEnv", True),
    "Inventory-v0": ("inventory", "InventoryEnv", True),
    "PacketScheduling-v0": ("packets", "PacketSchedulingEnv", True),
    "NetworkRevenue-v0": ("revenue", "NetworkRevenueEnv", True),
    "ChanceBinPacking-v0": ("packing", "ChanceBinPackingEnv", True),
    "DynamicRouting-v0": ("routing", "DynamicRoutingEnv", False),
}
# Listed here, since the options themselves would load every family at `import chancegym`.
_PRESETS = {
    "rap": ("uniform", "chi2", "fulfilment", "shift"),
    "network_utility": ("diamond-peak", "diamond"),
    "bandit": ("cycle", "maintenance", "random"),
    "inventory": ("seasonal", "flat"),
    "packets": ("default", "heavy"),
    "revenue": ("small", "hub"),
    "packing": ("appointments", "correlated", "large"),
    "routing": ("small", "courier"),
}


def __getattr__(name: str) -> Any:
    """Return a vector entry point. Specs name it as text, so that they can be written as JSON."""
    for family, cls, _ in _SUITE.values():
        if name == f"{family}_vector":
            from chancegym.envs.vector import KernelVectorEnv

            return partial(KernelVectorEnv, f"chancegym.envs.{family}.env:{cls}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def register_suite() -> None:
    """Register the eight environments, and an id for each preset."""
    for env_id, (name, cls, native) in _SUITE.items():
        register(
            env_id,
            f"chancegym.envs.{name}.env:{cls}",
            f"chancegym.baselines.{name}.family:FAMILY",
            vector_entry_point=f"{__name__}:{name}_vector" if native else None,
            checked=False,
        )
        for preset in _PRESETS[name]:
            register_preset(env_id, preset)
