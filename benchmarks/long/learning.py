"""Train each environment's agent from three seeds, and compare them with the baselines.

    python -m benchmarks.long.learning DIR [ENV ...]

This takes about a quarter of an hour. Agents already in DIR are not trained again. Those of
seed 0 are the ones that ship.
"""

import argparse
import time
from pathlib import Path

import chancegym
from chancegym.evaluation.report.display import with_interval
from chancegym.training.config import make_config

SEEDS = (0, 1, 2)
# For each environment: the episodes to play, and the agents to be measured against.
RIVALS = {
    "ChanceRAP-v0": (100, ["opd-corrected", "resolve-model"]),
    "NetworkUtility-v0": (100, ["greedy", "cec-projection", "cec-update"]),
    "MarkovBandit-v0": (100, ["whittle", "cec-update"]),
    "Inventory-v0": (100, ["greedy", "base-stock", "cec-update"]),
    "PacketScheduling-v0": (30, ["greedy", "consensus", "regret"]),
    "NetworkRevenue-v0": (200, ["greedy", "lagrangian"]),
    "ChanceBinPacking-v0": (100, ["greedy", "consensus"]),
    "DynamicRouting-v0": (200, ["greedy"]),
}


def trained(folder: Path, env_id: str, seed: int) -> Path:
    """Return the file of a bare `chancegym train ENV --seed SEED`."""
    out = folder / f"{env_id}-{seed}.npz"
    if not out.exists():
        from chancegym.training.run import run_training

        began = time.process_time()
        run_training(make_config(env_id, seed=seed), out, resume=True)
        print(f"{out.name} took {time.process_time() - began:.0f} CPU-seconds", flush=True)
    return out


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("env_ids", nargs="*", default=list(RIVALS))
    arguments = parser.parse_args()
    for env_id in arguments.env_ids:
        episodes, rivals = RIVALS[env_id]
        agents = {f"seed {seed}": trained(arguments.folder, env_id, seed) for seed in SEEDS}
        # Routing's bound takes far longer than its agents.
        result = chancegym.compare(
            env_id,
            agents | {name: name for name in rivals},
            episodes=episodes,
            bound=env_id != "DynamicRouting-v0",
        )
        print(result)
        for rival in rivals:
            paired = result.paired(rival).loc[list(agents)]
            pairs = zip(paired["difference"], paired["difference_ci"], strict=True)
            print(f"Against {rival}:", ", ".join(with_interval(*pair, "+") for pair in pairs))
        print(flush=True)


if __name__ == "__main__":
    main()
