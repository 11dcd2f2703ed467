"""The suite's environments, registered as a user's own would be. Each loads on first use."""

from functools import partial
from typing import Any, NamedTuple

from chancegym.core.registry import register, register_preset

# For each id: its folders' name, and its class.
_SUITE = {
    "ChanceRAP-v0": ("rap", "ChanceRAPEnv"),
    "NetworkUtility-v0": ("network_utility", "NetworkUtilityEnv"),
    "MarkovBandit-v0": ("bandit", "MarkovBanditEnv"),
    "Inventory-v0": ("inventory", "InventoryEnv"),
    "PacketScheduling-v0": ("packets", "PacketSchedulingEnv"),
    "NetworkRevenue-v0": ("revenue", "NetworkRevenueEnv"),
    "ChanceBinPacking-v0": ("packing", "ChanceBinPackingEnv"),
    "DynamicRouting-v0": ("routing", "DynamicRoutingEnv"),
}
# Listed here, since the options themselves would load every family at `import chancegym`.
_PRESETS = {
    "rap": ("uniform", "chi2", "fulfilment", "shift", "bookings", "drift"),
    "network_utility": ("diamond-peak", "diamond", "bursty"),
    "bandit": ("cycle", "maintenance", "random"),
    "inventory": ("seasonal", "flat", "bursty"),
    "packets": ("default", "heavy"),
    "revenue": ("small", "hub"),
    "packing": ("appointments", "correlated", "large"),
    "routing": ("small", "courier"),
}


class HardTask(NamedTuple):
    """A comparison of `chancegym benchmark --suite hard`; docs/hard-tasks.md explains them."""

    episodes: int
    agents: tuple[str, ...]


_RAP = (
    "greedy",
    "opd-corrected:shield=true",
    "resolve",
    "resolve-model",
    "regret",
    "generalist",
    "specialist",
    "oracle",
)
_NETWORK = (
    "greedy:chance=true",
    "cec-update:shield=true,margin=0.2",
    "specialist",
    "oracle:chance=false,shield=true,margin=0.2",
)
_INVENTORY = (
    "greedy:chance=true",
    "base-stock:shield=true",
    "cec-update:chance=true,margin=0.1",
    "specialist",
    "oracle:margin=0.1",
)
# The options of the classical agents come from benchmarks/long/hard_tuning.toml.
HARD_TASKS = {
    "ChanceRAP-bookings-v0": HardTask(50, _RAP),
    "ChanceRAP-drift-v0": HardTask(50, _RAP),
    "NetworkUtility-bursty-v0": HardTask(50, _NETWORK),
    "Inventory-bursty-v0": HardTask(50, _INVENTORY),
    "ChanceBinPacking-large-v0": HardTask(30, ("greedy", "best-fit", "consensus", "specialist")),
    "DynamicRouting-courier-v0": HardTask(
        20, ("greedy", "consensus", "consensus:least_commitment=true", "dispatcher")
    ),
}


def __getattr__(name: str) -> Any:
    """Return a vector entry point. Specs name it as text, so that they can be written as JSON."""
    for family, cls in _SUITE.values():
        if name == f"{family}_vector":
            from chancegym.envs.vector import KernelVectorEnv

            return partial(KernelVectorEnv, f"chancegym.envs.{family}.env:{cls}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def register_suite() -> None:
    """Register the eight environments, and an id for each preset."""
    for env_id, (name, cls) in _SUITE.items():
        register(
            env_id,
            f"chancegym.envs.{name}.env:{cls}",
            f"chancegym.baselines.{name}.family:FAMILY",
            vector_entry_point=f"{__name__}:{name}_vector",
            checked=False,
        )
        for preset in _PRESETS[name]:
            register_preset(env_id, preset)
