"""The repair: cutting admissions back to the delay limits.

Arrays are indexed [path, e] or [link, e], for `n` environments.
"""

from chancegym.core.arrays import Floats
from chancegym.core.jit import stepper
from chancegym.envs.network_utility.state import ALLOWANCE, Model

_NEWTON_STEPS = 50
_SPARE_ROWS = 3


def repair_rows(model: Model) -> int:
    """Return the rows of workspace that `repair` needs."""
    return 3 * len(model.capacity) + _SPARE_ROWS


@stepper
def repair(n: int, model: Model, occupied: Floats, admitted: Floats, work: Floats) -> None:
    """Cut `admitted` until every limit holds. The first row of `work` then holds the total cut.

    For each path over its delay limit, find the factor on all admissions to its links that brings
    it to the limit. Then scale each path's admission by the smallest factor on any of its links.
    """
    m, first, links = len(model.capacity), model.first, model.links
    spare, by_link = work[:_SPARE_ROWS], work[_SPARE_ROWS:]
    room, added, factor = by_link[:m], by_link[m : 2 * m], by_link[2 * m :]
    for link in range(m):
        for e in range(n):
            room[link, e], added[link, e], factor[link, e] = model.capacity[link], 0.0, 1.0
    for path in range(len(occupied)):
        for link in links[first[path] : first[path + 1]]:
            for e in range(n):
                room[link, e] -= occupied[path, e]
                added[link, e] += admitted[path, e]
    for path in range(len(occupied)):
        _find_largest_factors(n, model, path, room, added, spare)
        for link in links[first[path] : first[path + 1]]:
            for e in range(n):
                factor[link, e] = min(factor[link, e], spare[0, e])

    cut, kept = spare[0], spare[1]
    for e in range(n):
        cut[e] = 0.0
    for path in range(len(occupied)):
        for e in range(n):
            kept[e] = 1.0
        for link in links[first[path] : first[path + 1]]:
            for e in range(n):
                kept[e] = min(kept[e], factor[link, e])
        for e in range(n):
            cut[e] += (1.0 - kept[e]) * admitted[path, e]
            admitted[path, e] *= kept[e]


@stepper
def _find_largest_factors(
    n: int, model: Model, path: int, room: Floats, added: Floats, spare: Floats
) -> None:
    """Put in `spare[0]` the largest factor, up to 1, that keeps a path within its limit."""
    factor, total, slope = spare[0], spare[1], spare[2]
    allowance = model.paths[ALLOWANCE, path]
    links = model.links[model.first[path] : model.first[path + 1]]
    for e in range(n):
        factor[e] = 1.0
    for link in links:
        # No link may use up the allowance alone, nor be filled to within rounding.
        reserve = max(1.0 / allowance, 1e-12 * model.capacity[link])
        for e in range(n):
            free, load = room[link, e] - reserve, added[link, e]
            if factor[e] * load > free or free <= 0.0:
                factor[e] = free / load if free > 0.0 else 0.0
    # Newton's method on the reciprocal of the sum, which is concave and nearly straight. It
    # converges from the infeasible side, so it aims slightly inside the limit.
    for steps in range(1, _NEWTON_STEPS + 1):
        for e in range(n):
            total[e] = slope[e] = 0.0
        for link in links:
            for e in range(n):
                wait = 1.0 / (room[link, e] - factor[e] * added[link, e]) if factor[e] else 0.0
                total[e] += wait
                slope[e] += added[link, e] * wait * wait
        any_late = False
        for e in range(n):
            late = not total[e] <= allowance
            any_late |= late
            if late:
                step = max(total[e] * (total[e] / allowance - 1.0 + 1e-10) / slope[e], 1e-15)
                factor[e] = (
                    factor[e] - step if (step < factor[e]) & (steps < _NEWTON_STEPS) else 0.0
                )
        if not any_late:
            break
