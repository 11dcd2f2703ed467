"""Train the shipped agents from three seeds, and compare them with the classical ones.

    python -m benchmarks.long.learning DIR [NAME ...]

A name is an environment's id for its `ppo`, a preset's id for its `specialist`, or `dispatcher`.
All of them take about an hour. Agents already in DIR are not trained again. Those of seed 0 are
the ones that ship. ChanceRAP's `generalist` and `specialist` have a script of their own.
"""

import argparse
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import chancegym
from chancegym.baselines.learned.weights import read_weights
from chancegym.evaluation.report.display import with_interval
from chancegym.evaluation.statistics import mean_interval
from chancegym.training.config import make_config
from chancegym.training.es_run import run_evolution

SEEDS = (0, 1, 2)
PPO, ES, ES_SHIELDED = {"algo": "ppo"}, {"algo": "es"}, {"algo": "es", "shield": True}
SHIELDED_CEC, CHANCE_CEC = "cec-update:shield=true,margin=0.2", "cec-update:chance=true,margin=0.1"


class Experiment(NamedTuple):
    """An agent is trained on `env_id` with `flags`, and plays there and on each id in `also`."""

    env_id: str
    episodes: int
    rivals: Sequence[str]
    flags: Mapping[str, Any] = PPO
    also: Sequence[str] = ()


EXPERIMENTS = {
    experiment.env_id: experiment
    for experiment in (
        Experiment("ChanceRAP-v0", 100, ["opd-corrected", "resolve-model"]),
        Experiment("NetworkUtility-v0", 100, ["greedy", "cec-projection", "cec-update"]),
        Experiment("MarkovBandit-v0", 100, ["whittle", "cec-update"]),
        Experiment("Inventory-v0", 100, ["greedy", "base-stock", "cec-update"]),
        Experiment("PacketScheduling-v0", 30, ["greedy", "consensus", "regret"]),
        Experiment("NetworkRevenue-v0", 200, ["greedy", "lagrangian"]),
        Experiment("ChanceBinPacking-v0", 100, ["greedy", "consensus"]),
        Experiment("DynamicRouting-v0", 200, ["greedy"]),
        Experiment("NetworkUtility-bursty-v0", 200, [SHIELDED_CEC], ES_SHIELDED),
        Experiment("Inventory-bursty-v0", 200, [CHANCE_CEC], ES_SHIELDED),
        Experiment("ChanceBinPacking-large-v0", 200, ["consensus"], ES),
    )
} | {
    "dispatcher": Experiment(
        "DynamicRouting-v0", 400, ["greedy"], ES, also=["DynamicRouting-courier-v0"]
    )
}


def trained(folder: Path, name: str, seed: int) -> Path:
    """Return the file of an agent that is trained as the shipped one was, but from `seed`."""
    out, experiment = folder / f"{name}-{seed}.npz", EXPERIMENTS[name]
    if not out.exists():
        run = run_evolution
        if experiment.flags == PPO:
            from chancegym.training.run import run_training as run

        began = time.process_time()
        config = make_config(experiment.env_id, seed=seed, **experiment.flags)
        # Where a faster recipe has since become the default, the shipped agent has the former one.
        run(replace(config, recipe=config.former or config.recipe), out, resume=True)
        print(f"{out.name} took {time.process_time() - began:.0f} CPU-seconds", flush=True)
    return out


def untrained(path: Path) -> Path:
    """Return a copy of an agent whose MLP gives 0, as it does before evolution."""
    weights = read_weights(path)
    assert weights is not None
    *hidden, (weight, bias) = weights.layers
    out = path.with_suffix(".untrained.npz")
    out.write_bytes(replace(weights, layers=(*hidden, (0 * weight, 0 * bias))).to_bytes())
    return out


def measure(env_id: str, experiment: Experiment, seeds: Mapping[str, Path]) -> None:
    """Print the results, and the paired gains over each rival of each seed and of their mean."""
    learned = dict(seeds)
    if experiment.flags != PPO:
        learned["untrained"] = untrained(seeds["seed 0"])
    agents = learned | {name: name for name in experiment.rivals}
    # The other bounds take far longer than the agents.
    bound = experiment.flags == PPO and env_id != "DynamicRouting-v0"
    result = chancegym.compare(env_id, agents, episodes=experiment.episodes, bound=bound)
    print(result)
    rewards = result.episodes.pivot(index="seed", columns="agent", values="reward")
    rewards["mean of the seeds"] = rewards[list(seeds)].mean(axis=1)
    for rival in experiment.rivals:
        for name in [*learned, "mean of the seeds"]:
            gain = mean_interval(rewards[name] - rewards[rival])
            print(f"{name} against {rival}: {with_interval(*gain, '+')}")
    print(flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", default=list(EXPERIMENTS))
    arguments = parser.parse_args()
    for name in arguments.names:
        experiment = EXPERIMENTS[name]
        seeds = {f"seed {seed}": trained(arguments.folder, name, seed) for seed in SEEDS}
        for env_id in (experiment.env_id, *experiment.also):
            measure(env_id, experiment, seeds)


if __name__ == "__main__":
    main()
