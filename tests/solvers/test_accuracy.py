"""Robust scales, and bounds from the dual, on programs whose optimum is known by hand."""

import numpy as np
import pytest

from chancegym.solvers.accuracy import Certificate, ordinary_size
from chancegym.solvers.lp import LinearProgram


@pytest.mark.parametrize(
    ("values", "size"),
    [([0, 0], 1), ([1, -5, 0.1], 5), ([1, 2, -1e9, -1e9, -1e9], 2), ([1e-20, 3, 4, 1e30], 4)],
)
def test_the_ordinary_size_ignores_outliers(values, size):
    assert ordinary_size(np.array(values, dtype=float)) == size


@pytest.mark.parametrize("huge", [1e5, 1e9, 1e15, 1e30])
@pytest.mark.parametrize("sign", [-1, 1])
@pytest.mark.parametrize("count", [1, 5])
def test_huge_coefficients_leave_the_rest_of_a_program_as_it_is(huge, sign, count):
    """Maximize 3x + 5y with x <= 4, 2y <= 12 and 3x + 2y <= 18, beside one unit of a huge thing."""
    matrix = np.zeros((4, 2 + count))
    matrix[:3, :2], matrix[3, 2:] = [[1, 0], [0, 2], [3, 2]], 1
    objective = [3, 5, *(sign * huge * np.arange(1, count + 1))]
    program = LinearProgram(objective, matrix, row_upper=[4, 12, 18, 1])
    solution = program.solve()
    assert solution.x == pytest.approx([2, 6, *[0] * (count - 1), max(sign, 0)])
    assert solution.prices[:3] == pytest.approx([0, 1.5, 1])
    assert program.certify().bound == pytest.approx(36 + (sign > 0) * count * huge, rel=1e-12)


def test_the_lesser_of_two_huge_costs_is_paid_when_one_must_be():
    program = LinearProgram([1, 2, 3, -1e20, -1e12], [[0, 0, 0, 1, 1]], row_lower=1, upper=1)
    assert program.solve().x == pytest.approx([1, 1, 1, 0, 1])
    assert program.certify().bound == pytest.approx(6 - 1e12, abs=0.01)


def test_a_bound_is_left_out_or_labelled_unless_the_dual_confirms_it():
    def shown(dual, residual):
        certificate = Certificate.of(np.array([2.0]), np.array([3.0]), dual, np.array([residual]))
        return certificate.to_bound("hindsight", "the LP")

    assert (shown(6, 0), shown(6, 0).note) == (6, "the LP")
    assert shown(7, 0) == 7 and "may be loose" in shown(7, 0).note
    assert np.isnan(shown(6, 0.1)) and "does not confirm" in shown(6, 0.1).note
