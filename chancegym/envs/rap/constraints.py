"""The chance constraints: how they stand after a step, and which schemes would keep them."""

import math

from chancegym.core import chance
from chancegym.core.arrays import Mask
from chancegym.core.jit import inline, stepper
from chancegym.envs.columns import PerEnv
from chancegym.envs.rap.commit import scheme_use
from chancegym.envs.rap.requests import offered_at
from chancegym.envs.rap.state import Model, Report, State

# Beyond these, `normal_cdf` is exactly 0 or 1.
_CERTAIN_DEVIATIONS = 8.5


@stepper
def measure_constraints(model: Model, times: PerEnv, state: State, report: Report) -> None:
    """Report the violation of (3), the probability in (2), the chance penalty and the cost."""
    m = len(model.resources)
    total = report.cost  # holds the new total violation until the last loop
    for j in range(m):
        resource = model.resources[j]
        capacity, confidence, safety = resource.capacity, resource.confidence, resource.safety
        mean, variance, std = state.mean[j], state.variance[j], state.std[j]
        violation, probability = report.violation[j], report.satisfaction_prob[j]
        # Merging these loops makes a vector step up to a tenth slower.
        for e in range(len(times)):
            std[e] = math.sqrt(variance[e])
            violation[e] = chance.violation(mean[e], std[e], capacity, safety)
        for e in range(len(times)):
            total[e] += violation[e] * (1.0 / capacity)
        # For most of an episode no environment is near the capacity. Leaving out the normal law
        # then saves a tenth of a vector step.
        certain = model.ambiguity.kind == chance.GAUSSIAN
        for e in range(len(times)):
            certain &= abs(capacity - mean[e]) > _CERTAIN_DEVIATIONS * std[e] + 1e-8 * capacity
            probability[e] = 1.0 if mean[e] < capacity else 0.0
        if not certain:
            for e in range(len(times)):
                probability[e] = chance.satisfaction(mean[e], std[e], capacity, model.ambiguity)
        for e in range(len(times)):
            report.chance_penalty[e] += max(confidence - probability[e], 0.0) * (1.0 / m)
    for e in range(len(times)):
        rise = total[e] - state.total_violation[e]
        state.total_violation[e] = total[e]
        report.cost[e] = max(rise, 0.0)


@stepper
def write_masks(model: Model, times: PerEnv, state: State, masks: Mask) -> None:
    """Allow rejection, and each offered scheme after which (3) would hold for every resource."""
    shape = model.arrivals.shape
    for e in range(len(times)):
        masks[0, e] = True
    for scheme in range(shape.n_schemes):
        allowed = masks[model.first_scheme + scheme]
        offered = state.request[offered_at(shape, scheme)]
        for e in range(len(times)):
            allowed[e] = (offered[e] != 0.0) & (state.total_violation[e] == 0.0)
    for j in range(shape.n_resources):
        resource, mean, variance = model.resources[j], state.mean[j], state.variance[j]
        capacity, safety = resource.capacity, resource.safety
        # For most of an episode even the largest scheme fits, and no scheme needs a test.
        most_mean, most_variance, tight = (
            resource.largest_mean,
            chance.square(resource.largest_std),
            False,
        )
        for e in range(len(times)):
            all_fit = _fits(mean[e] + most_mean, variance[e] + most_variance, capacity, safety)
            tight |= (state.total_violation[e] == 0.0) & (not all_fit)
        if tight:
            for scheme in range(shape.n_schemes):
                allowed = masks[model.first_scheme + scheme]
                for e in range(len(times)):
                    use, std = scheme_use(model, times[e] + 1, state, scheme, j, e)
                    new_mean, new_variance = mean[e] + use, variance[e] + chance.square(std)
                    allowed[e] &= _fits(new_mean, new_variance, capacity, safety)
    if model.first_scheme == 0:  # without rejection, some scheme has to be allowed
        for e in range(len(times)):
            if not masks[:, e].any():
                masks[_least_harmful(model, times[e] + 1, state, e), e] = True


@inline
def _fits(mean: float, variance: float, capacity: float, safety: float) -> bool:
    """Test the constraint of (3), with both sides squared to save the root."""
    # Half the tolerance keeps rounding from allowing what `chance.violation` would count.
    room = capacity * (1.0 + 0.5 * chance.TOLERANCE) - mean
    return chance.square(safety) * variance <= room * abs(room)


@stepper
def _least_harmful(model: Model, time: int, state: State, e: int) -> int:
    """Return the offered scheme that would leave environment `e` the least total violation."""
    shape, request = model.arrivals.shape, state.request
    best, least = 0, math.inf
    for scheme in range(shape.n_schemes):
        total = 0.0
        for j in range(shape.n_resources):
            capacity, safety = model.resources[j].capacity, model.resources[j].safety
            use, std = scheme_use(model, time, state, scheme, j, e)
            mean, variance = state.mean[j, e] + use, state.variance[j, e] + chance.square(std)
            total += chance.violation(mean, math.sqrt(variance), capacity, safety) / capacity
        if total < least and request[offered_at(shape, scheme), e]:
            best, least = scheme, total
    return best
