"""The learning curve, drawn against the baselines."""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from chancegym.baselines.factory import default_agents, make_agent
from chancegym.core.errors import MissingExtraError, NotApplicableError
from chancegym.core.files import write_atomically
from chancegym.core.registry import family_of
from chancegym.envs.drawing import PALETTE, STYLE
from chancegym.training.plan import Plan
from chancegym.training.trials import Score, try_agent


def curve_path(out: Path) -> Path:
    """Return where the run that ends in `out` draws its curve."""
    return out.with_suffix(".curve.png")


def score_baselines(plan: Plan) -> dict[str, Score]:
    """Play the recipe's baselines on the curve's episodes, leaving out any that cannot play."""
    family, scores = family_of(plan.env_id), {}
    with plan.make_env() as env:
        for name in plan.recipe.baselines or default_agents(family, env):
            try:
                agent = make_agent(name, env)
            except (NotApplicableError, MissingExtraError):
                continue
            scores[name] = try_agent(env, agent, plan.recipe.episodes, family.chance_penalty)
    return scores


@rc_context(STYLE)
def draw_curve(path: Path, record: Mapping[str, Any], baselines: Mapping[str, Score]) -> None:
    """Save a panel for the reward, and for the penalty and the multiplier unless they stay 0."""
    curve, kept = record["curve"], record["kept"]
    shown = ["reward"]
    if any(point["chance_penalty"] for point in curve) or any(
        score.chance_penalty for score in baselines.values()
    ):
        shown.append("chance_penalty")
    if record["target"] is not None:
        shown.append("multiplier")
    figure = Figure(figsize=(8, 2.2 + 1.8 * len(shown)), layout="constrained")
    heights = [2] + [1] * (len(shown) - 1)
    panels = figure.subplots(len(shown), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    steps = [point["steps"] for point in curve]
    for key, axes in zip(shown, panels, strict=True):
        axes.plot(steps, [point[key] for point in curve], "k.-", label=record["algo"])
        axes.plot(kept["steps"], kept[key], "ko", fillstyle="none", markersize=11, label="saved")
        for i, (name, score) in enumerate(baselines.items() if key in Score._fields else ()):
            axes.axhline(getattr(score, key), color=PALETTE[i % 7], linestyle="--", label=name)
        if key == "chance_penalty" and record["target"] is not None:
            axes.axhline(record["target"], color="grey", linestyle=":")
            axes.set_yscale("symlog", linthresh=max(record["target"], 1e-3))
            axes.set_ylim(bottom=0)
            axes.yaxis.set_major_formatter("{x:g}")
        axes.set_ylabel(key.replace("_", " "))
        axes.grid(alpha=0.3)
    episodes = record["recipe"]["episodes"]
    panels[0].set_title(f"{record['env']}: means of {episodes} trial episodes")
    panels[-1].set_xlabel("training steps")
    panels[-1].xaxis.set_major_formatter(EngFormatter(sep=""))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right upper")
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=110)
    write_atomically(path, picture.getvalue())
