"""A user's own convex problem gets the policies, the bound and `compare`."""

import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import pytest

from chancegym.baselines.cec import fluid_bound
from chancegym.core.errors import OptionError

ROOT = Path(__file__).resolve().parents[3]


def test_the_reservoir_example_ranks_the_policies_by_how_often_they_plan():
    # In a process of its own, since it registers an environment.
    script = ROOT / "examples/reservoir.py"
    run = subprocess.run([sys.executable, script], capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stderr
    ratio = {row.split()[0]: float(row.split()[2]) for row in run.stdout.splitlines()[2:]}
    assert ratio["greedy"] < ratio["cec-projection"] < ratio["cec-hybrid"] < ratio["cec-update"]
    assert ratio["cec-update"] == pytest.approx(1, abs=0.04)


def test_an_environment_without_a_task_is_told_what_it_lacks():
    with pytest.raises(OptionError, match=r"CartPoleEnv needs a convex_task\(\)"):
        fluid_bound(gym.make("CartPole-v1"))
