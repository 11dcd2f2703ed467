"""Yan and Reiffers-Masson: how far the CEC policies fall short of the fluid bound."""

import math
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd

from chancegym.baselines.cec.task import task_of
from chancegym.core.registry import bound
from chancegym.evaluation.compare import compare
from chancegym.evaluation.statistics import mean_interval
from chancegym.reproductions import cec_plots
from chancegym.reproductions.cec_episodes import (
    controlled_rewards,
    noise_prices,
    one_step_distances,
)
from chancegym.reproductions.reproduction import Claim, Reproduction, Settings

NETWORK, BANDIT, INVENTORY = "NetworkUtility-v0", "MarkovBandit-v0", "Inventory-v0"
SIGMAS = (0.01, 0.02, 0.03, 0.1, 0.3, 1.0)
#: The paper's orders in sigma hold for small noise. Above this, the departures of the long flows
#: on diamond-peak, which are truncated at about 0.09, no longer grow with sigma.
LARGEST_FITTED_SIGMA = 0.03
ARMS = (10, 100, 1000, 10_000)
#: Multiples of each problem's default threshold.
THRESHOLDS = (0.0, 0.75, 1.0, 1.25, 1.75, math.inf)
#: How far below the paper's order a fitted slope may lie, as a share of it.
SLOPE_SLACK = 0.1


def reproduce(settings: Settings) -> Reproduction:
    """Run the three experiments."""
    episodes = settings.count(quick=30, full=200)
    seeds = range(settings.seed, settings.seed + episodes)
    noise = pd.concat([_noise(preset, seeds) for preset in ("diamond", "diamond-peak")])
    arms = _arms(settings, 2 * episodes)
    envs = (NETWORK, BANDIT, INVENTORY)
    hybrid = pd.concat([_hybrid(env_id, settings, 2 * episodes) for env_id in envs])
    distances = {env_id: one_step_distances(gym.make(env_id), seeds[:20]) for env_id in envs}
    return Reproduction(
        title="Yan and Reiffers-Masson, certainty-equivalence control",
        claims=[*_noise_claims(noise), _arms_claim(arms), *_hybrid_claims(hybrid)],
        tables={"noise": noise, "arms": arms, "hybrid": hybrid},
        figures={
            "noise": partial(cec_plots.draw_noise, noise),
            "arms": partial(cec_plots.draw_arms, arms),
            "hybrid": partial(cec_plots.draw_hybrid, hybrid, distances),
        },
        notes=[
            "The policies' definitions and the problems' numbers are ours, not the paper's.",
            f"{2 * episodes} episodes a point. The gaps against σ have {episodes}, with the noise "
            "valued at the fluid plan's prices as a control variate; their slopes are fitted up "
            f"to σ = {LARGEST_FITTED_SIGMA}.",
        ],
    )


def _noise(preset: str, seeds: range) -> pd.DataFrame:
    env = gym.make(NETWORK, preset=preset)
    env.reset(seed=seeds[0])
    best, prices, rows = float(bound(env)), noise_prices(env), []
    for sigma in SIGMAS:
        env = gym.make(NETWORK, preset=preset, sigma=sigma)
        for agent in ("cec-update", "cec-projection", "greedy"):
            rewards = controlled_rewards(env, agent, seeds, prices)
            rows.append({"preset": preset, "agent": agent, "sigma": sigma, **_gap(rewards, best)})
    return _with_slopes(pd.DataFrame(rows), "sigma", LARGEST_FITTED_SIGMA)


def _arms(settings: Settings, episodes: int) -> pd.DataFrame:
    rows = []
    for arms in ARMS:
        agents = ["cec-update", "cec-projection", "lp-index", "whittle"]
        played = _play(BANDIT, agents, settings, episodes, arms=arms)
        for agent, own in played.groupby("agent", sort=False):
            rows.append({"agent": agent, "arms": arms, **_gap(own["reward"], own["bound"].mean())})
    return _with_slopes(pd.DataFrame(rows), "arms", math.inf)


def _hybrid(env_id: str, settings: Settings, episodes: int) -> pd.DataFrame:
    default = task_of(gym.make(env_id).unwrapped).threshold
    thresholds = [float(f"{multiple * default:.3g}") for multiple in THRESHOLDS]
    played = _play(env_id, [f"cec-hybrid:threshold={t}" for t in thresholds], settings, episodes)
    runs = [own.sort_values("episode") for _, own in played.groupby("agent", sort=False)]
    rewards = np.array([run["reward"] for run in runs])
    gains = rewards - rewards[-1]
    shares = gains.mean(axis=1) / gains[0].mean()
    return pd.DataFrame(
        {
            "env": env_id,
            "threshold": thresholds,
            "resolves": [run["resolves"].mean() for run in runs],
            "reward": rewards.mean(axis=1),
            "error": [mean_interval(gain).ci for gain in gains],
            "gain": shares,
            "gain_error": [
                mean_interval(gain - share * gains[0]).ci / abs(gains[0].mean())
                for gain, share in zip(gains, shares, strict=True)
            ],
        }
    )


def _play(
    env_id: str, agents: list[str], settings: Settings, episodes: int, **options: Any
) -> pd.DataFrame:
    return compare(
        env_id,
        agents,
        episodes=episodes,
        seed=settings.seed,
        env_kwargs=options,
        jobs=settings.jobs,
    ).episodes


def _gap(rewards: Any, best: float) -> dict[str, float]:
    mean = float(np.mean(rewards))
    return {"ratio": mean / best, "gap": best - mean, "error": mean_interval(rewards).ci}


def _with_slopes(table: pd.DataFrame, against: str, largest: float) -> pd.DataFrame:
    """Add each agent's slope on logarithmic axes, fitted to its positive gaps."""
    fitted = table[(table["gap"] > 0) & (table[against] <= largest)]
    slopes = {
        agent: np.polyfit(np.log(rows[against]), np.log(rows["gap"]), 1)[0]
        for agent, rows in fitted.groupby("agent")
        if len(rows) > 1
    }
    return table.assign(slope=table["agent"].map(slopes))


def _slope_claim(statement: str, order: float, slopes: pd.Series) -> Claim:
    ours = ", ".join(f"{slope:.2f} {name}" for name, slope in slopes.items())
    holds = None if slopes.isna().any() else bool((slopes / order >= 1 - SLOPE_SLACK).all())
    return Claim(statement, f"slope {order:g} or steeper", ours, holds)


def _noise_claims(noise: pd.DataFrame) -> list[Claim]:
    slopes = noise.groupby(["agent", "on " + noise["preset"]])["slope"].first()
    return [
        _slope_claim("Projection's gap is of order σ", 1, slopes["cec-projection"]),
        _slope_claim("Update's gap is of order σ", 1, slopes["cec-update"]),
        _slope_claim(
            "Update's gap is of order σ² when smooth", 2, slopes["cec-update"][["on diamond"]]
        ),
    ]


def _arms_claim(arms: pd.DataFrame) -> Claim:
    slopes = arms.groupby("for " + arms["agent"])["slope"].first()
    statement = "On a bandit, whose noise is of order 1/√arms, so is the gap"
    return _slope_claim(statement, -0.5, slopes[["for cec-update", "for cec-projection"]])


def _hybrid_claims(hybrid: pd.DataFrame) -> list[Claim]:
    claims = []
    for env_id, rows in hybrid.groupby("env", sort=False):
        most = rows["resolves"].max()
        best = rows[rows["resolves"] <= most / 2].nlargest(1, "gain").iloc[0]
        claims.append(
            Claim(
                f"On {env_id}, half of the re-solves give 80% of update's gain over projection",
                "no figure; the 80% is our criterion",
                f"{best['gain']:.0%} ± {best['gain_error']:.0%} with {best['resolves']:.1f} of "
                f"{most:g}, at threshold {best['threshold']:g}",
                bool(best["gain"] >= 0.8),
            )
        )
    return claims
