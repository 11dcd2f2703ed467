"""The stacked conic program, against cvxpy models written out step by step."""

import copy
import pickle

import cvxpy as cp
import numpy as np
import pytest

from chancegym.core.errors import OptionError
from chancegym.solvers.fluid import ConvexModel, FluidPlanner, Stage

PRICES = [1.0, 3.0, 2.0, 5.0]
REWARDS = {
    "linear": lambda t, x, u: PRICES[t] * u[0] + u[1] - 0.1 * cp.sum(x) + 7,
    "quadratic": lambda t, x, u: PRICES[t] * cp.sum(u) - cp.sum_squares(u - 1) - cp.abs(x[0] - 1),
    "exponential": lambda t, x, u: PRICES[t] * cp.sum(cp.log(u + 0.5)),
}


def fluid_value(model):
    return FluidPlanner(model).certify().bound


def tanks(reward, unit=1.0, floor=0.0):
    """Two tanks that are filled by rain and drawn through one pipe."""

    def stage(step, level, rain, draw):
        level, rain, draw = level / unit, rain / unit, draw / unit
        left = level + rain - draw
        return Stage(
            reward=REWARDS[reward](step, level, draw),
            next_state=0.9 * unit * left,
            constraints=[draw >= 0, left >= 0, cp.sum(draw) <= 3],
            chance=unit * (floor - left),
        )

    rain = np.array([[1.0, 0.5], [0.0, 0.5], [2.0, 0.0], [0.5, 1.0]])
    return ConvexModel(
        start=unit * np.ones(2), mean_arrivals=unit * rain, n_controls=2, stage=stage, unit=unit
    )


def written_out(model, first, state, arrivals, *, chance=False):
    total, constraints = 0, []
    state = cp.Constant(state)
    for step in range(first, model.horizon):
        seen = arrivals if step == first else model.mean_arrivals[step]
        stage = model.stage(step, state, cp.Constant(seen), cp.Variable(2))
        total, state = total + stage.reward, stage.next_state
        constraints += [*stage.constraints, *([stage.chance <= 0] if chance else [])]
    return cp.Problem(cp.Maximize(total), constraints).solve(cp.CLARABEL)


@pytest.mark.parametrize("reward", REWARDS)
def test_plans_from_any_step_have_the_optimal_value(reward):
    model, rng = tanks(reward), np.random.default_rng(0)
    planner = FluidPlanner(model)
    for step in (0, 2, 3, 1):
        state, rain = rng.uniform(0, 2, (2, 2))
        plan = planner.plan(step, state, rain)
        assert plan.value == pytest.approx(written_out(model, step, state, rain), rel=1e-6)
        np.testing.assert_allclose(plan.at(step)[:2], [state, rain])
        left = plan.states + plan.arrivals - plan.controls
        np.testing.assert_allclose(plan.states[1:], 0.9 * left[:-1], atol=1e-6)


@pytest.mark.parametrize("reward", REWARDS)
@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_units_do_not_matter(reward, unit):
    assert fluid_value(tanks(reward, unit)) == pytest.approx(fluid_value(tanks(reward)), rel=1e-6)


@pytest.mark.parametrize("reward", REWARDS)
def test_a_chance_constraint_that_can_be_kept_acts_as_a_hard_one(reward):
    model = tanks(reward, floor=0.8)
    hard = written_out(model, 0, model.start, model.mean_arrivals[0], chance=True)
    assert FluidPlanner(model, chance=True).first_plan.value == pytest.approx(hard, rel=1e-5)
    assert hard < fluid_value(model) - 0.1


def test_a_chance_constraint_out_of_reach_is_missed_by_the_least():
    planner = FluidPlanner(tanks("linear", floor=2.0), chance=True)
    state, rain = np.array([1.0, 2.5]), np.zeros(2)
    np.testing.assert_allclose(planner.best_step(0, state, rain), [0, 0.5], atol=1e-6)
    np.testing.assert_allclose(planner.project(0, state, rain, np.ones(2)), [0, 0.5], atol=1e-5)


@pytest.mark.parametrize(
    ("target", "nearest"), [([1, 1], [1, 1]), ([3, 2], [2, 1]), ([-1, 9], [0, 3]), ([2, 1], [2, 1])]
)
def test_projection_is_the_nearest_feasible_control(target, nearest):
    planner = FluidPlanner(tanks("exponential"))
    found = planner.project(0, np.full(2, 5.0), np.zeros(2), np.array(target, dtype=float))
    np.testing.assert_allclose(found, nearest, atol=1e-4)


@pytest.mark.parametrize("reward", REWARDS)
def test_an_infeasible_state_gives_no_answer_and_does_no_harm(reward):
    planner, overdrawn = FluidPlanner(tanks(reward)), np.full(2, -5.0)
    assert planner.plan(1, overdrawn, np.zeros(2)) is None
    assert planner.best_step(1, overdrawn, np.zeros(2)) is None
    assert planner.project(1, overdrawn, np.zeros(2), np.ones(2)) is None
    assert planner.first_plan.value == pytest.approx(fluid_value(tanks(reward)))


def test_a_used_planner_can_be_copied_and_its_plan_pickled():
    planner = FluidPlanner(tanks("linear"))
    plan = planner.plan(1, np.ones(2), np.ones(2))
    again = copy.deepcopy(planner).plan(1, np.ones(2), np.ones(2))
    assert pickle.loads(pickle.dumps(plan)).value == pytest.approx(again.value)


@pytest.mark.parametrize(
    ("stage", "message"),
    [
        (lambda t, x, w, u: Stage(cp.sum_squares(u), x), "concave"),
        (lambda t, x, w, u: Stage(cp.sum(u), cp.square(x)), "affine"),
        (lambda t, x, w, u: Stage(cp.sum(u), x, [cp.square(u) >= 1]), "convex"),
        (lambda t, x, w, u: Stage(cp.sum(u), x), "unbounded"),
    ],
)
def test_a_model_without_a_fluid_optimum_is_refused(stage, message):
    model = ConvexModel(start=[0.0], mean_arrivals=np.empty((2, 0)), n_controls=1, stage=stage)
    with pytest.raises(OptionError, match=message):
        fluid_value(model)
