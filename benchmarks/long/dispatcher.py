"""Train routing's `dispatcher` from three seeds, and compare each with `greedy` on both presets.

    python -m benchmarks.long.dispatcher DIR

This takes about six minutes. Agents already in DIR are not trained again. That of seed 0 ships.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import chancegym
from chancegym.baselines.learned.weights import read_weights
from chancegym.evaluation.report.display import with_interval
from chancegym.evaluation.statistics import mean_interval

ENV = "DynamicRouting-v0"
SEEDS = (0, 1, 2)
DAYS = {"small": 1000, "courier": 400}


def trained(folder: Path, seed: int) -> Path:
    """Return the file of `chancegym train DynamicRouting-v0 --algo es --seed SEED`."""
    out = folder / f"dispatcher-{seed}.npz"
    return out if out.exists() else chancegym.train(ENV, algo="es", seed=seed, out=out, resume=True)


def untrained(path: Path) -> Path:
    """Return a copy of an agent whose MLP gives 0, as it does before training."""
    weights = read_weights(path)
    assert weights is not None
    *hidden, (weight, bias) = weights.layers
    out = path.with_name("dispatcher-untrained.npz")
    out.write_bytes(replace(weights, layers=(*hidden, (0 * weight, 0 * bias))).to_bytes())
    return out


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    files = {f"seed {seed}": trained(folder, seed) for seed in SEEDS}
    agents = {"greedy": "greedy", "untrained": untrained(files["seed 0"]), **files}
    for preset, days in DAYS.items():
        options = {"preset": preset}
        result = chancegym.compare(ENV, agents, episodes=days, env_kwargs=options, bound=False)
        print(preset, result.summary[["reward", "missed", "cost", "distance"]].round(3), sep="\n")
        rewards = result.episodes.pivot(index="seed", columns="agent", values="reward")
        rewards["mean of the seeds"] = rewards[list(files)].mean(axis=1)
        for name in rewards.columns.drop("greedy"):
            gain = mean_interval(rewards[name] - rewards["greedy"])
            print(f"{name} against greedy: {with_interval(*gain, '+')}", flush=True)


if __name__ == "__main__":
    main()
