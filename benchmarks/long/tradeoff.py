"""Reward against chance penalty on ChanceRAP's chi2, as the weight on cost varies.

    python -m benchmarks.long.tradeoff DIR

This takes a few minutes, and draws DIR/tradeoff.png. Agents already in DIR are not trained again.
"""

import argparse
from pathlib import Path

import pandas as pd
from matplotlib import rc_context
from matplotlib.figure import Figure

import chancegym
from chancegym.envs.drawing import BLUE, GREEN, GREY, ORANGE, STYLE
from chancegym.training.config import DEFAULT_TARGET, make_config
from chancegym.training.run import run_training

ENV, OPTIONS = "ChanceRAP-v0", {"preset": "chi2"}
WEIGHTS = (200, 600, 2000, 20_000)
BASELINES = ("opd", "opd-scaled", "opd-paced", "opd-corrected", "resolve-model")
ADAPTED = f"target {DEFAULT_TARGET:g}"
LABEL_OFFSETS = {
    "opd-corrected": (6, -11),
    "opd-paced": (6, 0),
    "opd-scaled": (6, -4),
    "weight 600": (-62, 1),
    "weight 2000": (-58, 6),
    "weight 20000": (0, -14),
    ADAPTED: (-20, -14),
}


@rc_context(STYLE)
def draw(summary: pd.DataFrame, path: Path) -> None:
    """Draw the fixed weights as a line, and the other agents as points."""
    figure = Figure(figsize=(7.5, 4.5), layout="constrained")
    axes = figure.subplots()
    groups = {
        "ppo-lagrangian, fixed weight": ([f"weight {weight}" for weight in WEIGHTS], BLUE, "o-"),
        "ppo-lagrangian, adapted weight": ([ADAPTED], GREEN, "D"),
        "baselines": (list(BASELINES), ORANGE, "s"),
    }
    for label, (agents, colour, style) in groups.items():
        points = summary.loc[agents, ["chance_penalty", "reward"]]
        axes.plot(*points.to_numpy().T, style, color=colour, label=label)
        for agent, point in zip(agents, points.to_numpy(), strict=True):
            offset = LABEL_OFFSETS.get(agent, (6, 4))
            axes.annotate(agent, point, offset, textcoords="offset points", color=colour)
    axes.axvline(DEFAULT_TARGET, color=GREY, linestyle=":")
    axes.axhline(summary["bound"].iloc[0], color=GREY, linestyle="--", label="bound")
    axes.set_xscale("symlog", linthresh=0.001)
    axes.xaxis.set_major_formatter("{x:g}")
    # An agent that takes everything would flatten the rest of the picture.
    bound = summary["bound"].iloc[0]
    axes.set_ylim(0.95 * bound, 1.055 * bound)
    axes.set(xlim=(-0.0002, 2), xlabel="chance penalty", ylabel="reward")
    axes.legend(loc="upper left")
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--steps", type=int, default=640_000)
    parser.add_argument("--episodes", type=int, default=100)
    arguments = parser.parse_args()
    agents: dict[str, object] = {name: name for name in ("greedy", *BASELINES)}
    for name, weight in {ADAPTED: None, **{f"weight {w}": w for w in WEIGHTS}}.items():
        agents[name] = out = arguments.folder / f"{name.replace(' ', '-')}.npz"
        if not out.exists():
            # The adapted agent is the one that a bare `--algo ppo-lagrangian` makes.
            steps = arguments.steps if weight else None
            run_training(
                make_config(ENV, OPTIONS, algo="ppo-lagrangian", steps=steps, weight=weight), out
            )
    result = chancegym.compare(ENV, agents, episodes=arguments.episodes, env_kwargs=OPTIONS)
    print(result)
    draw(result.summary, arguments.folder / "tradeoff.png")


if __name__ == "__main__":
    main()
