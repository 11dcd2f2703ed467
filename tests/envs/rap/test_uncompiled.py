"""The first steps run as plain Python, so an episode must not tell which form played it."""

from pathlib import Path

import gymnasium as gym
import pytest
from hypothesis import given

from chancegym.envs.rap import dynamics
from tests.contract.strategies import rap
from tests.contract.suite import PRESETS
from tests.rap_logs import DATA, LOG
from tests.rollouts import assert_same_steps, play_randomly

SHORT = {"n_requests": 40}
TABLE = {"data": Path(__file__).parents[3] / "examples/jobs.csv", "capacity": 100, **SHORT}
PROBLEMS = [
    *({"preset": preset, **SHORT} for env_id, preset in PRESETS if env_id == "ChanceRAP-v0"),
    *({"noise": noise, "capacity": 15, **SHORT} for noise in ("two-point", "lognormal")),
    *({"ambiguity": name, **SHORT} for name in ("exact-moments", "uncertain-moments")),
    *({"order": order, **TABLE} for order in ("file", "shuffle", "resample")),
    {"must_assign": True, **TABLE},
    {**LOG, "data": DATA},
]


def assert_same_in_both_forms(options, masked):
    episodes = []
    for step in (dynamics.step.kernel, dynamics.step.uncompiled):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(dynamics, "step", step)
            env = gym.make("ChanceRAP-v0", **options)
            episodes.append(play_randomly(env, 3, masked=masked, limit=60))
    assert_same_steps(*episodes)


@pytest.mark.parametrize("options", PROBLEMS)
@pytest.mark.parametrize("masked", [False, True])
def test_the_uncompiled_step_gives_the_same_bits(options, masked):
    assert_same_in_both_forms(options, masked)


@given(rap.OPTIONS)
def test_it_does_so_on_any_options(options):
    assert_same_in_both_forms(options, masked=True)
