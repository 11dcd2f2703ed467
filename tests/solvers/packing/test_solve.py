import itertools
import math

import numpy as np
import pytest

from chancegym.core.errors import OptionError
from chancegym.solvers.packing import (
    EXACT_METHODS,
    METHODS,
    Instance,
    local_search,
    relaxation_bound,
    safety_factor,
    solve,
    solve_sample_average,
)
from tests.solvers.packing.problems import KINDS, NOT_SUBMODULAR, brute_force, random_instance

pytest.importorskip("pyscipopt")


def appointments(seed, ambiguity):
    rng = np.random.default_rng(seed)
    return Instance(
        capacity=rng.uniform(420, 540, 6),
        mean=np.repeat([25, 25, 12.5, 12.5], 8),
        std=np.repeat([25, 7.5, 3.75, 12.5], 8),
        safety=safety_factor(0.95, ambiguity),
        opening_cost=90,
        assignment_cost=rng.uniform(0, 18, (6, 32)),
    )


def test_the_safety_factors_at_95_percent():
    names = ("gaussian", "exact-moments", "uncertain-moments")
    assert [safety_factor(0.95, n) for n in names] == pytest.approx([1.645, 4.359, 6.325], abs=5e-4)


@pytest.mark.parametrize(
    ("method", "kind"),
    [
        (method, kind)
        for method, kind in itertools.product(EXACT_METHODS, KINDS)
        if method != "polymatroid" or kind not in ("general", "singular")
    ],
)
def test_every_exact_method_matches_brute_force(method, kind):
    for seed in range(8 if method == "segments" else 2):
        instance = random_instance(seed, kind)
        best = brute_force(instance)
        solution = solve(instance, method, warm_start=seed % 2 == 1)
        assert solution.status == ("optimal" if best < math.inf else "infeasible")
        assert (solution.cost, solution.bound) == pytest.approx((best, best))
        assert solution.feasible == (best < math.inf)


@pytest.mark.parametrize("kind", ["general", "singular"])
def test_the_relaxed_and_conservative_costs_bracket_the_optimum(kind):
    strict = 0
    for seed in range(4):
        instance = random_instance(seed, kind)
        best = brute_force(instance)
        relaxed, conservative = solve(instance, "relaxed"), solve(instance, "conservative")
        assert relaxed.cost - 1e-9 <= best <= conservative.cost + 1e-9
        assert conservative.feasible or conservative.status == "infeasible"
        assert not (relaxed.feasible and relaxed.cost < best - 1e-9)
        strict += relaxed.cost < best < conservative.cost
    assert strict


@pytest.mark.parametrize("method", EXACT_METHODS)
def test_the_slides_example_is_solved_or_refused(method):
    # Items 1 and 2 hedge each other (variance 0.9); the other pairs have 1.5 and 1.6.
    instance = Instance(capacity=[1, 1, 1], mean=[0, 0, 0], covariance=NOT_SUBMODULAR, safety=1)
    if method == "polymatroid":
        with pytest.raises(OptionError, match="submodularity"):
            solve(instance, method)
    else:
        first, second, third = solve(instance, method, warm_start=False).assignment
        assert first == second != third


@pytest.mark.parametrize("method", [m for m in EXACT_METHODS if m != "polymatroid"])
def test_items_that_fit_only_together_are_packed_together(method):
    instance = Instance(capacity=[2, 2], mean=[1, 1], covariance=[[9, -9], [-9, 9]], safety=4)
    assert solve(instance, method, warm_start=False).cost == 1


@pytest.mark.parametrize("method", EXACT_METHODS)
@pytest.mark.parametrize(("capacity", "bins"), [(1.3, 1), (1.3 - 1e-8, 2)])
def test_an_exact_fit_is_feasible_and_a_hair_more_is_not(method, capacity, bins):
    instance = Instance(capacity=[capacity] * 2, mean=[0.1, 0.2], std=[0.3, 0.4], safety=2)
    assert solve(instance, method, warm_start=False).cost == bins


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("change", [{"capacity": [4, 4]}, {"eligible": [True, False, True]}])
def test_an_infeasible_problem_is_called_so(method, change):
    instance = Instance(capacity=[9, 9], mean=[2, 2, 2], std=[1, 1, 1], safety=1).replace(**change)
    solution = solve(instance, method)
    assert (solution.status, solution.assignment, solution.bound) == ("infeasible", None, math.inf)


@pytest.mark.parametrize(("length", "money"), [(1e-9, 1e12), (1e9, 1e-12)])
def test_units_do_not_matter(length, money):
    instance = random_instance(1, "general")
    scaled = instance.replace(
        capacity=instance.capacity * length,
        mean=instance.mean * length,
        covariance=instance.covariance * length**2,
        opening_cost=instance.opening_cost * money,
        assignment_cost=instance.assignment_cost * money,
    )
    assert solve(scaled, warm_start=False).cost / money == pytest.approx(brute_force(instance))


def test_a_solve_cut_short_says_so_and_keeps_a_valid_bound():
    instance = appointments(3, "uncertain-moments")
    best = solve(instance)
    assert best.status == "optimal"
    for limit, value in (("node_limit", 3), ("time_limit", 0)):
        short = solve(instance, **{limit: value})
        assert short.status == limit.replace("_", "-")
        assert short.nodes <= value
        assert 0 < short.bound < best.cost <= short.cost + 1e-9
        assert short.feasible
        assert 0 < short.gap < 1


def test_two_methods_agree_at_the_slides_size_and_count_their_work():
    instance = appointments(0, "exact-moments")
    ours, theirs = solve(instance), solve(instance, "polymatroid", warm_start=False)
    assert ours.cost == pytest.approx(theirs.cost)
    assert theirs.nodes > 0 < theirs.cuts


def test_the_lifted_inequalities_hold_at_every_assignment():
    from chancegym.solvers.packing.formulations import lift
    from chancegym.solvers.packing.model import ScipModel

    model = ScipModel(Instance(capacity=[1, 1, 1], mean=[0] * 4, std=[0] * 4, safety=1))
    lifted, (first, second) = lift(model), np.triu_indices(4, 1)
    known = {variable.name for variables in (*lifted, model.opens) for variable in variables}
    together = [variable for variable in model.scip.getVars() if variable.name not in known]
    for assignment in map(np.array, itertools.product(range(3), repeat=4)):
        solution = model.scip.createSol()
        for bin_, variables in enumerate(lifted):
            y = assignment == bin_
            values = [*y, *(y[first] & y[second]), y.any()]
            for variable, value in zip([*variables, model.opens[bin_]], values, strict=True):
                solution[variable] = float(value)
        for variable, value in zip(together, assignment[first] == assignment[second], strict=True):
            solution[variable] = float(value)
        assert model.scip.checkSol(solution, original=True)


@pytest.mark.parametrize("confidence", [0.8, 0.9, 1.0])
def test_the_sample_average_matches_brute_force(confidence):
    for seed in range(4):
        instance = random_instance(seed, "diagonal")
        scenarios = np.random.default_rng(seed).normal(instance.mean, 1.5, (20, 3, 6))

        def fits(bin_, held, scenarios=scenarios, capacity=instance.capacity):
            return (held @ scenarios[:, bin_].T <= capacity[bin_]).mean(axis=1) >= confidence

        solution = solve_sample_average(instance, scenarios, confidence)
        assert solution.cost == pytest.approx(brute_force(instance, fits))


@pytest.mark.parametrize("kind", KINDS)
def test_the_search_and_the_weak_bound_enclose_the_optimum(kind):
    for seed in range(3):
        instance = random_instance(seed, kind)
        best, found = brute_force(instance), local_search(instance)
        assert relaxation_bound(instance) <= best + 1e-6
        if best == math.inf:
            assert found is None
        else:
            assert best - 1e-9 <= instance.cost(found) <= 1.1 * best


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"capacity": [0, 1]}, "capacity"),
        ({"mean": [1, math.nan]}, "mean holds nan"),
        ({"mean": [[1, 1]] * 3}, "mean has shape"),
        ({"std": [1, -1]}, "std holds -1"),
        ({"opening_cost": "dear"}, "opening_cost"),
        ({"covariance": [[1, 2], [2, 1]]}, "semidefinite"),
        ({"covariance": [[1, 0.5], [0, 1]]}, "symmetric"),
        ({"covariance": np.eye(2), "std": [1, 1]}, "either"),
    ],
)
def test_a_wrong_instance_is_refused(change, message):
    with pytest.raises(OptionError, match=message):
        Instance(capacity=[5, 5], mean=[1, 1], std=[1, 1], safety=1).replace(**change)


@pytest.mark.parametrize("kind", KINDS)
def test_the_lazy_rows_of_a_large_model_give_the_same_optimum(kind, monkeypatch):
    monkeypatch.setattr("chancegym.solvers.packing.model._SMALL", 0)
    instance = random_instance(2, kind)
    assert solve(instance, warm_start=False).cost == pytest.approx(brute_force(instance))


def test_a_model_too_large_is_refused_before_it_is_built():
    with pytest.raises(OptionError, match="limit"):
        solve(Instance(capacity=[9] * 5, mean=[0] * 500, std=0, safety=1), "lifted")


@pytest.mark.parametrize(
    "option",
    [{"method": "magic"}, {"time_limit": -1}, {"node_limit": 0}, {"parameters": {"no/such": 1}}],
)
def test_a_wrong_option_is_named(option):
    with pytest.raises(OptionError, match=next(iter(option))):
        solve(random_instance(0, "diagonal"), **option)
