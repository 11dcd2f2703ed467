"""What an agent sees of PacketScheduling."""

from chancegym.core.arrays import Floats, Mask, Observation
from chancegym.core.jit import stepper
from chancegym.core.layout import Field, Layout
from chancegym.envs.packets.problem import Problem
from chancegym.envs.packets.state import CHAIN, Model
from chancegym.envs.stages import REMAINING


def make_layout(problem: Problem) -> Layout:
    """Return the observation's fields."""
    n_classes, n_states, n_counts = problem.traffic.emission.shape
    bursts = problem.table is not None or n_counts > 2
    return Layout(
        Field(
            "queue",
            (n_classes, problem.window),
            "packets of each class that can wait 0, 1, ... more steps; at most `lifetime` + 1",
            high=problem.window if bursts else 1,
        ),
        Field(
            "belief",
            (n_classes, n_states),
            "each chain's state as a one-hot row; with `hidden`, each state's probability",
            high=1,
        ),
        Field("weight", (n_classes,), "each class's weight, over the largest", high=1),
        REMAINING,
    )


@stepper
def write_observation(model: Model, time: int, rows: Floats, obs: Observation, mask: Mask) -> None:
    """Fill in `obs`, in the order of the layout, and the action mask."""
    (n_classes, n_states), window = model.traffic.initial.shape, model.window
    first_belief, first_weight = n_classes * window, n_classes * (window + n_states)
    any_waits = False
    for c in range(n_classes):
        row = rows[c]
        waits = False
        for slot in range(window):
            # At most `window` of these packets can be served, so a larger count changes nothing.
            obs[c * window + slot] = min(row[slot], window)
            waits |= row[slot] > 0.0
        mask[c] = waits
        any_waits |= waits
        for s in range(n_states):
            belief = row[window + s] if model.hidden else s == row[CHAIN]
            obs[first_belief + c * n_states + s] = belief
        obs[first_weight + c] = model.weights[c] * model.per_heaviest
    obs[-1] = (model.horizon - time) / model.horizon
    if not any_waits:
        mask[:] = True
