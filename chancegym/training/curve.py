"""The learning curve, drawn against the baselines."""

import io
from collections.abc import Mapping
from pathlib import Path

from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from chancegym.baselines.factory import default_agents, make_agent
from chancegym.core.errors import MissingExtraError, NotApplicableError
from chancegym.core.files import write_atomically
from chancegym.core.registry import family_of
from chancegym.envs.drawing import PALETTE, STYLE
from chancegym.training.config import TrainingConfig
from chancegym.training.record import Score, TrainingRecord
from chancegym.training.validation import score_agent


def score_baselines(config: TrainingConfig) -> dict[str, Score]:
    """Score the recipe's baselines on the validation episodes, except those that do not apply."""
    family, scores = family_of(config.env_id), {}
    with config.make_env("validation") as env:
        for name in config.recipe.baselines or default_agents(family, env):
            try:
                agent = make_agent(name, env)
            except (NotApplicableError, MissingExtraError):
                continue
            scores[name] = score_agent(env, agent, config.recipe.episodes, family)
    return scores


@rc_context(STYLE)
def save_curve(path: Path, record: TrainingRecord, baselines: Mapping[str, Score]) -> None:
    """Write the learning curve as a PNG file."""
    picture = io.BytesIO()
    draw_curve(record, baselines).savefig(picture, format="png", dpi=110)
    write_atomically(path, picture.getvalue())


def draw_curve(record: TrainingRecord, baselines: Mapping[str, Score]) -> Figure:
    """Draw panels for the reward, the chance penalty if any, and the multiplier if it adapts."""
    curve, kept, settings = record.curve, record.kept, record.settings
    shown = ["reward"]
    if any(score.chance_penalty for score in (*curve, *baselines.values())):
        shown.append("chance_penalty")
    if settings.target is not None:
        shown.append("multiplier")
    figure = Figure(figsize=(8, 2.2 + 1.8 * len(shown)), layout="constrained")
    heights = [2] + [1] * (len(shown) - 1)
    panels = figure.subplots(len(shown), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    steps = [point.steps for point in curve]
    for key, axes in zip(shown, panels, strict=True):
        axes.plot(steps, [getattr(point, key) for point in curve], "k.-", label=settings.algo)
        axes.plot(
            kept.steps, getattr(kept, key), "ko", fillstyle="none", markersize=11, label="saved"
        )
        for i, (name, score) in enumerate(baselines.items() if key != "multiplier" else ()):
            axes.axhline(getattr(score, key), color=PALETTE[i % 7], linestyle="--", label=name)
        if key == "chance_penalty" and settings.target is not None:
            axes.axhline(settings.target, color="grey", linestyle=":")
            axes.set_yscale("symlog", linthresh=max(settings.target, 1e-3))
            axes.set_ylim(bottom=0)
            axes.yaxis.set_major_formatter("{x:g}")
        axes.set_ylabel(key.replace("_", " "))
        axes.grid(alpha=0.3)
    episodes = settings.recipe["episodes"]
    panels[0].set_title(f"{settings.env}: means of {episodes} validation episodes")
    panels[-1].set_xlabel("training steps")
    panels[-1].xaxis.set_major_formatter(EngFormatter(sep=""))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right upper")
    return figure
