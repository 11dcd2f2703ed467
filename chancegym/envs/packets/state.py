"""The arrays on which PacketScheduling's kernels work.

The state has a row per class: its queue by the steps that a packet can still wait, the belief about
its chain's state, the belief one step earlier, and then the three columns named below.
"""

from typing import NamedTuple

from chancegym.core.arrays import Floats
from chancegym.envs.packets.arrivals import Counts, Traffic

# The state of the class's chain, and its packets served and lost so far.
CHAIN, SERVED, LOST = -3, -2, -1


class Model(NamedTuple):
    """The problem in a form that kernels take. `table` is empty unless arrivals are replayed."""

    traffic: Traffic
    table: Counts
    weights: Floats
    per_heaviest: float
    window: int
    horizon: int
    hidden: bool
