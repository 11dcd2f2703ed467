"""The timing tables and the out-of-sample tests of Shen, Zhang and Jiang."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from statistics import geometric_mean
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from chancegym.core.arrays import Floats
from chancegym.core.extras import require
from chancegym.core.rng import agent_key, episode_key
from chancegym.envs.drawing import BLUE, GREY, ORANGE, RED
from chancegym.envs.packing.arrivals import draw_episode
from chancegym.envs.packing.lengths import draw_lengths
from chancegym.envs.packing.options import make_problem
from chancegym.reproductions import packing_problems as slides
from chancegym.reproductions.reproduction import Claim, Reproduction, Settings
from chancegym.solvers.packing import Solution, solve, solve_sample_average

_D1, _D2 = "exact-moments", "uncertain-moments"
_NAMES = {"gaussian": "Gaussian", "saa": "SAA", _D1: "D1", _D2: "D2"}
_HIGH, _LOW = "high-mean-high-variance", "high-mean-low-variance"


@dataclass(frozen=True)
class _Truth:
    """The actual lengths in an out-of-sample test, and the slides' table to show beside it."""

    slides_table: str
    noise: str = "gaussian"
    true_moments: str | None = None


_TESTS = {
    "all hMlV": _Truth("moments", true_moments=_LOW),
    "all hMhV": _Truth("moments", true_moments=_HIGH),
    "two-point": _Truth("two-point", noise="two-point"),
    "two-point, all hMlV": _Truth("two-point", noise="two-point", true_moments=_LOW),
    "two-point, all hMhV": _Truth("two-point", noise="two-point", true_moments=_HIGH),
}


@dataclass(frozen=True, kw_only=True)
class Scale:
    """The size of the experiment.

    Attributes:
        timing_problems: How many problems each method is timed on.
        reliability_problems: How many problems' plans are tested out of sample.
        time_limit: CPU seconds for a solve.
        scenarios: The sample size of the sample-average approximation (SAA).
        sizes: The numbers of bins and items that are timed with general covariance.
    """

    timing_problems: int
    reliability_problems: int
    time_limit: float
    scenarios: int
    sizes: tuple[tuple[int, int], ...]


QUICK = Scale(
    timing_problems=1,
    reliability_problems=10,
    time_limit=8.0,
    scenarios=500,
    sizes=((6, 32), (10, 40)),
)
FULL = Scale(
    timing_problems=10,
    reliability_problems=30,
    time_limit=3600.0,
    scenarios=2000,
    sizes=tuple(dict.fromkeys(key[:2] for key in slides.SIZES)),
)


def reproduce(settings: Settings) -> Reproduction:
    """Time the methods, and test the plans of the four models out of sample."""
    require("pyscipopt", "packing")
    scale = FULL if settings.full else QUICK
    timed, tested = (
        range(settings.seed, settings.seed + (settings.episodes or count))
        for count in (scale.timing_problems, scale.reliability_problems)
    )
    solve(slides.slides_instance(0, n_items=4))  # Compile the kernels before any timing.
    diagonal, general = _diagonal(timed, scale), _general(timed, scale)
    reliability = _reliability(tested, scale)
    return Reproduction(
        "Shen, Zhang and Jiang, Ambiguous chance-constrained bin packing under mean-covariance "
        "information",
        _timing_claims(diagonal, general) + _reliability_claims(reliability),
        {
            "packing-diagonal": diagonal,
            "packing-general": general,
            "packing-reliability": reliability,
        },
        {"packing": partial(_draw, reliability)},
        [
            f"Timings: geometric means over {len(timed)} problem(s), in CPU seconds of SCIP, each "
            f"solve stopped at {scale.time_limit:g} s; `solved` is the share that finished. "
            "The slides ran Gurobi 5.6 for up to an hour. `segments` is our default, and not in "
            "the slides.",
            "The slides do not say how their general covariances arise. Ours are each bin's "
            "estimate from 10,000 independent draws.",
            f"Reliability: the lowest and highest over a plan's open servers, averaged over "
            f"{len(tested)} problems, with 10,000 draws each. SAA plans on {scale.scenarios:,} "
            "scenarios. The slides' text says hMhV for the misspecified moments, and their table "
            "hMlV; they do not say which moments the two-point test has.",
        ],
    )


def _solve(seed: int, model: str, method: str, scale: Scale, **options: Any) -> Solution:
    limits: dict[str, Any] = {"time_limit": scale.time_limit, "clock": "cpu"}
    if model == "saa":
        scenarios = _lengths(seed, scale.scenarios, in_sample=True)
        return solve_sample_average(slides.slides_instance(seed), scenarios, **limits)
    return solve(slides.slides_instance(seed, ambiguity=model, **options), method, **limits)


def _lengths(seed: int, count: int, *, in_sample: bool = False, **options: Any) -> Floats:
    """Draw the lengths of a seed's items, which are the same in every bin."""
    problem = make_problem({"n_bins": 1, **options})
    types = draw_episode(problem, episode_key(seed)).types
    key = agent_key(seed) if in_sample else episode_key(seed)
    return draw_lengths(problem, types, key, count)[:, 0]


def _summary(solutions: list[Solution]) -> dict[str, float]:
    return {
        "seconds": geometric_mean(solution.seconds for solution in solutions),
        "solved": float(np.mean([solution.status == "optimal" for solution in solutions])),
        **{
            name: float(np.mean([getattr(solution, name) for solution in solutions]))
            for name in ("gap", "cost", "nodes", "cuts")
        },
    }


def _table(rows: dict[Any, dict[str, float]], names: list[str]) -> pd.DataFrame:
    return pd.DataFrame(list(rows.values()), pd.MultiIndex.from_tuples(list(rows), names=names))


def _diagonal(seeds: Iterable[int], scale: Scale) -> pd.DataFrame:
    rows = {}
    for model in _NAMES:
        for method in ("saa",) if model == "saa" else ("cone", "polymatroid", "segments"):
            theirs = slides.DIAGONAL.get((model, method), (np.nan,) * 3)
            rows[_NAMES[model], method] = {
                **_summary([_solve(seed, model, method, scale) for seed in seeds]),
                **dict(zip(("slides_seconds", "slides_nodes", "slides_cuts"), theirs, strict=True)),
            }
    return _table(rows, ["model", "method"])


def _general(seeds: Iterable[int], scale: Scale) -> pd.DataFrame:
    """Return the slides' tables for general covariance, with our timings for `scale.sizes`."""
    published = {(6, 32, method): seconds for method, seconds in slides.GENERAL.items()}
    published |= {key: seconds for key, seconds in slides.SIZES.items() if key not in published}
    rows = {}
    for key in sorted([*published, *((*size, "segments") for size in scale.sizes)]):
        n_bins, n_items, method = key
        run = partial(_solve, model=_D2, method=method, scale=scale, n_bins=n_bins, n_items=n_items)
        rows[key] = {
            "slides_seconds": geometric_mean(published[key]) if key in published else np.nan
        }
        if (n_bins, n_items) in scale.sizes:
            rows[key] = _summary([run(seed, sampled=True) for seed in seeds]) | rows[key]
    return _table(rows, ["bins", "items", "method"])


def _reliability(seeds: Iterable[int], scale: Scale) -> pd.DataFrame:
    ranges: dict[tuple[str, str], list[tuple[float, float]]] = {}
    for seed in seeds:
        capacity = slides.slides_instance(seed).capacity
        plans = {model: _solve(seed, model, "segments", scale).assignment for model in _NAMES}
        for test, truth in _TESTS.items():
            lengths = _lengths(
                seed, slides.SAMPLE_SIZE, noise=truth.noise, true_moments=truth.true_moments
            )
            for model, plan in plans.items():
                if plan is not None:
                    fits = [(lengths @ (plan == i) <= capacity[i]).mean() for i in np.unique(plan)]
                    ranges.setdefault((test, model), []).append((min(fits), max(fits)))
    columns = ("lowest", "highest", "slides_lowest", "slides_highest")
    rows = {}
    for (test, model), found in ranges.items():
        values = (*np.mean(found, axis=0), *slides.RELIABILITY[_TESTS[test].slides_table][model])
        rows[test, _NAMES[model]] = dict(zip(columns, values, strict=True))
    return _table(rows, ["test", "model"])


def _timing_claims(diagonal: pd.DataFrame, general: pd.DataFrame) -> list[Claim]:
    def faster(statement: str, table: Any, method: str, factor: float) -> Claim:
        plain, ours = table.loc["cone"], table.loc[method]
        ratio, paper = (
            plain["seconds"] / ours["seconds"],
            plain["slides_seconds"] / ours["slides_seconds"],
        )
        holds: bool | None = bool(ratio >= factor)
        if ours["solved"] < 1:
            measured = f"unfinished, with a gap of {ours['gap']:.1%} against {plain['gap']:.1%}"
            holds = False if plain["solved"] == 1 and not holds else None
        elif plain["solved"] < 1:
            measured, holds = f"at least {ratio:.3g}×", holds or None
        else:
            measured = f"{ratio:.3g}×"
        stopped = plain["slides_seconds"] >= FULL.time_limit
        return Claim(statement, "at least " * int(stopped) + f"{paper:.3g}×", measured, holds)

    cuts = "with diagonal covariance, polymatroid cuts are over 100 times faster than the cone"
    return [
        *(faster(f"Under {m} {cuts}", diagonal.loc[m], "polymatroid", 100) for m in ("D1", "D2")),
        *(
            faster(
                f"With general covariance, {m} is faster than the cone", general.loc[(6, 32)], m, 1
            )
            for m in ("inequalities", "relaxed-cuts", "lifted")
        ),
    ]


def _reliability_claims(table: pd.DataFrame) -> list[Claim]:
    claims = []
    for test in _TESTS:
        rows = table.xs(test)
        for models, robust in ((["Gaussian", "SAA"], False), (["D1", "D2"], True)):
            own = rows.reindex(models)
            lowest = own["lowest"]
            verdict = "keep a reliability of 0.94" if robust else "fall short of 0.95"
            claims.append(
                Claim(
                    f"{' and '.join(models)} plans {verdict} ({test})",
                    f"{own['slides_lowest'].min():.2f} to {own['slides_highest'].max():.2f}",
                    f"{lowest.min():.3f} to {own['highest'].max():.3f}",
                    bool((lowest >= 0.94).all() if robust else (lowest < 0.95).all()),
                )
            )
    return claims


def _draw(table: pd.DataFrame, figure: Figure) -> None:
    figure.set_size_inches(12, 4)
    panels = figure.subplots(1, len(_TESTS), sharey=True)
    for axes, test in zip(panels, _TESTS, strict=True):
        rows = table.xs(test)
        places = np.arange(len(rows))
        for shift, prefix, colour, label in (
            (-0.15, "", BLUE, "ours"),
            (0.15, "slides_", ORANGE, "slides"),
        ):
            ends = rows[f"{prefix}lowest"], rows[f"{prefix}highest"]
            axes.vlines(places + shift, *ends, color=colour, linewidth=3, label=label)
            axes.plot(places + shift, np.transpose(ends), "o", color=colour, markersize=4)
        axes.axhline(0.95, color=RED, linestyle=":", label="wanted")
        axes.set_xticks(places, rows.index)
        axes.set_title(test)
        axes.grid(axis="y", color=GREY, alpha=0.3)
    panels[0].set_ylabel("reliability, from the worst open server to the best")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
