"""Stepping; and branch-and-cut against plain SCIP on 6 × 32 problems under D2, in processor time.

Plain SCIP starts from the same heuristic solution and is stopped at a time limit, so where it does
not finish, the ratio is a lower bound. The targets are for `--problems 10`.
"""

import argparse
from statistics import geometric_mean
from typing import Any

import gymnasium as gym

from benchmarks.harness import race_steps, report
from chancegym.reproductions.packing_problems import slides_instance
from chancegym.solvers.packing import solve

ID = "ChanceBinPacking-v0"

# By kind of covariance: the options, the seconds that plain SCIP gets, and the target.
CASES: dict[str, tuple[dict[str, Any], float, float]] = {
    "diagonal": ({}, 20, 10),
    "correlated": ({"preset": "correlated"}, 4, 3),
    "sampled": ({"sampled": True}, 10, 3),
}


def stepping() -> None:
    race_steps("single, against CartPole-v1", gym.make(ID), gym.make("CartPole-v1"), 0.5, 10_000)


def race_plain(case: str, problems: int) -> None:
    options, limit, target = CASES[case]
    ours, plain = [], []
    for seed in range(problems):
        instance = slides_instance(seed, ambiguity="uncertain-moments", **options)
        ours.append(solve(instance))
        plain.append(solve(instance, "cone", time_limit=limit, clock="cpu"))
        print(f"  {ours[-1]}; {plain[-1]}", flush=True)
        if not plain[-1].bound - 1e-6 <= ours[-1].cost <= plain[-1].cost + 1e-6:
            raise SystemExit("the two methods disagree")
    mine, theirs = (geometric_mean(s.seconds for s in side) for side in (ours, plain))
    gaps = [solution.gap for solution in plain if solution.status != "optimal"]
    measured = f"{theirs / mine:.3g}× ({mine:.2f} s against {theirs:.1f} s)"
    if gaps:
        left = f"{len(gaps)} of {problems} unfinished, mean gap {sum(gaps) / len(gaps):.0%}"
        measured = f"at least {measured[:-1]}, with {left})"
    what = f"packing, {case} covariance, against plain SCIP"
    report(what, measured, f"{target}×", theirs >= target * mine)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=1)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=CASES)
    arguments = parser.parse_args()
    stepping()
    solve(slides_instance(0, preset="correlated"))  # compiles the kernels
    for name in arguments.cases:
        race_plain(name, arguments.problems)
