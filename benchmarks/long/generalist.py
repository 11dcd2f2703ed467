"""Measure the generalist against re-solving, as it ships and after fine-tuning.

    python -m benchmarks.long.generalist DIR [--knapsack FOLDER] [--hotel FILE] [--cluster FILE]
                                             [--azure FILE]

This takes about ten minutes. Agents already in DIR are not trained again. Those of seed 0 on
`bookings` and `drift` are the ones that ship.
"""

import argparse
import importlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

import chancegym
from chancegym.evaluation.report.display import with_interval
from chancegym.evaluation.statistics import mean_interval

ID = "ChanceRAP-v0"
AGENTS = ["resolve", "generalist:network=false", "generalist"]
PRESETS = ("uniform", "chi2", "fulfilment", "shift", "bookings", "drift")
PROBLEMS: dict[str, dict[str, Any]] = {
    **{preset: {"preset": preset} for preset in PRESETS},
    "30 resources": {"n_resources": 30},
    "50 requests": {"n_requests": 50},
    "capacity 300": {"capacity": 300},
}
EPISODES = 50


def show(name: str, episodes: pd.DataFrame, rivals: Sequence[str]) -> None:
    """Print each agent's total reward over the total bound, and its paired lead on each rival."""
    rewards = episodes.pivot(index="seed", columns="agent", values="reward")
    shares = rewards / episodes["bound"].mean()
    penalties = episodes.groupby("agent")["chance_penalty"].mean()
    for agent in episodes["agent"].unique():
        leads = []
        for rival in (rival for rival in rivals if rival != agent):
            lead = mean_interval(shares[agent] - shares[rival])
            leads.append(f"{with_interval(*lead, '+')} on {rival}")
        print(
            name, agent, f"{shares[agent].mean():.4f} / {penalties[agent]:.2g}", *leads, sep=" | "
        )
    print(flush=True)


def play(options: Mapping[str, Any], agents: Any, episodes: int | None) -> pd.DataFrame:
    return chancegym.compare(ID, agents, env_kwargs=options, episodes=episodes, jobs=1).episodes


def as_shipped(name: str, options: Mapping[str, Any]) -> None:
    episodes = None if "history" in options else EPISODES
    show(name, play(options, AGENTS, episodes), ["resolve"])


def on_knapsack_file(path: Path) -> None:
    problems = range(int(path.read_text().split()[0]))
    played = [play({"data": path, "index": i}, AGENTS, 1).assign(seed=i) for i in problems]
    show(path.name, pd.concat(played), ["resolve"])


def fine_tuned(folder: Path, name: str, options: Mapping[str, Any], seeds: int) -> None:
    agents: dict[str, Any] = {agent: agent for agent in ("resolve-model", "generalist")}
    for seed in range(seeds):
        out = agents[f"seed {seed}"] = folder / f"{name}-{seed}.npz"
        if not out.exists():
            chancegym.train(ID, env_kwargs=options, algo="es", seed=seed, out=out)
    episodes = None if "history" in options else 2 * EPISODES
    show(name, play(options, agents, episodes), ["resolve-model"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--knapsack", type=Path)
    for log in ("hotel", "cluster", "azure"):
        parser.add_argument(f"--{log}")
    given = vars(parser.parse_args())
    logs = {
        log: importlib.import_module(f"examples.{log}_log").options(given[log])
        for log in ("hotel", "cluster", "azure")
        if given[log]
    }
    for name, options in (PROBLEMS | logs).items():
        as_shipped(name, options)
    for path in sorted(given["knapsack"].glob("mknapcb*.txt")) if given["knapsack"] else ():
        on_knapsack_file(path)
    for name, seeds in {"shift": 1, "bookings": 3, "drift": 3}.items():
        fine_tuned(given["folder"], name, PROBLEMS[name], seeds)
    if "hotel" in logs:
        fine_tuned(given["folder"], "hotel", logs["hotel"], 1)


if __name__ == "__main__":
    main()
