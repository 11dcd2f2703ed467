"""NetworkUtility's shield: admit what each path needs first, and share out the room left."""

import numpy as np

from chancegym.core.arrays import Floats, Info, Mask, Observation
from chancegym.core.jit import kernel
from chancegym.core.layout import Layout
from chancegym.envs.kernel import Dynamics
from chancegym.envs.network_utility.rationing import ration
from chancegym.envs.network_utility.repair import repair, repair_rows
from chancegym.envs.network_utility.state import SAFE, SHARE, Model
from chancegym.envs.shield import MARGIN, ROUNDING, ShieldRule, replace_action


class BandwidthShield(ShieldRule):
    """Brings each path to its safe bandwidth, or else leaves the least lacking in total."""

    def __init__(self, dynamics: Dynamics, layout: Layout) -> None:
        self._dynamics, self._layout = dynamics, layout

    def correct(self, obs: Observation, info: Info, actions: Floats) -> Mask:
        model = self._dynamics.model
        occupied, demand = (
            np.ascontiguousarray(obs[:, self._layout[name]] * model.paths[SHARE])
            for name in ("occupied", "demand")
        )
        work = np.empty(actions.shape[1] + repair_rows(model))
        return _correct_batch(model, occupied, demand, actions, work)


@kernel
def _correct_batch(
    model: Model, occupied: Floats, demand: Floats, actions: Floats, work: Floats
) -> Mask:
    changed, n = np.zeros(len(actions), np.bool_), actions.shape[1]
    shares, admitted = np.empty(n), np.empty(n)
    for row in range(len(actions)):
        for path in range(n):
            shares[path] = 0.5 * (actions[row, path] + 1.0)
        if not _is_safe(model, occupied[row], demand[row], shares, admitted, work):
            _make_safe(model, occupied[row], demand[row], shares, admitted, work)
            changed[row] = replace_action(actions[row], shares)
    return changed


@kernel
def _repaired(model: Model, occupied: Floats, admitted: Floats, work: Floats) -> None:
    """The environment's repair, compiled once for its several callers here."""
    repair(1, model, occupied.reshape(-1, 1), admitted.reshape(-1, 1), work.reshape(-1, 1))


@kernel
def _is_safe(
    model: Model, occupied: Floats, demand: Floats, shares: Floats, admitted: Floats, work: Floats
) -> bool:
    """Whether each path surely gets its safe bandwidth or all its demand. Fills in `admitted`."""
    n = len(shares)
    most = work[:n]
    for path in range(n):
        most[path] = occupied[path] * (1.0 + ROUNDING)
        admitted[path] = shares[path] * demand[path] * (1.0 + ROUNDING)
    _repaired(model, most, admitted, work[n:])
    for path in range(n):
        least = occupied[path] * (1.0 - ROUNDING) + admitted[path] * (1.0 - 2.0 * ROUNDING)
        if least < model.paths[SAFE, path] and admitted[path] < demand[path] * (1.0 + ROUNDING):
            return False
    return True


@kernel
def _make_safe(
    model: Model, occupied: Floats, demand: Floats, shares: Floats, admitted: Floats, work: Floats
) -> None:
    """Change `shares`, of which the repair would have carried out `admitted`."""
    n, safe = len(shares), model.paths[SAFE]
    needed, base, surplus = np.zeros(n), np.empty(n), np.empty(n)
    for path in range(n):
        # A float32 action gives a share of the demand only to within its rounding.
        blur = ROUNDING * demand[path] / 4
        if safe[path] > 0.0 and demand[path] > 0.0:
            lacking = safe[path] * (1.0 + MARGIN) + blur - occupied[path]
            needed[path] = min(max(lacking, 0.0), demand[path])
            shares[path] = max(shares[path], needed[path] / demand[path])
        base[path] = occupied[path] + blur + MARGIN * (occupied[path] + needed[path])
    if _is_safe(model, occupied, demand, shares, surplus, work):
        return
    ration(model, base, needed)
    for path in range(n):
        base[path] += needed[path]
        surplus[path] = max(admitted[path] - needed[path], 0.0)
    _repaired(model, base, surplus, work[n:])
    for path in range(n):
        if demand[path] > 0.0:
            shares[path] = (needed[path] + surplus[path] * (1.0 - MARGIN)) / demand[path]
