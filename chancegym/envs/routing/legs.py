"""Which of a file's distances are ordinary, and which are huge so as to forbid an arc."""

import numpy as np

from chancegym.core.arrays import Floats
from chancegym.envs.routing.sites import LARGEST

# A leg is huge if it is over this many times as long as every ordinary one.
_GAP = 10


def before_gap(values: Floats, start: float, gap: float = _GAP) -> float:
    """Return the largest value reached from `start` without a jump by a factor over `gap`."""
    reached = float(values.max(initial=0, where=values <= start))
    limit = gap * start
    while (further := float(values.max(initial=0, where=values <= limit))) > reached:
        reached, limit = further, gap * max(further, start)
    return reached


def local_leg(distance: Floats) -> float:
    """Return the longest leg on the scale of most nodes' neighbours, or 0 if there is none."""
    nearest = distance.min(axis=1, initial=np.inf, where=distance > 0)
    nearest = np.sort(nearest[np.isfinite(nearest)])
    return before_gap(distance, nearest[(len(nearest) - 1) // 2]) if len(nearest) else 0.0


def needed_leg(distance: Floats, depot: int = 0) -> float:
    """Return the longest leg, without huge ones that a way through other nodes avoids."""
    longest = float(distance.max())
    if longest <= min(local_leg(distance), 4 * LARGEST):
        return longest
    ways = np.concatenate(_shortest_ways(distance, depot))
    return before_gap(distance, ways.max(initial=0, where=ways <= 4 * LARGEST))


def ways_round(distance: Floats, longest: float, depot: int = 0) -> Floats:
    """Return the distances, with each above `longest` replaced by the shortest way by the depot."""
    if distance.max() <= longest:
        return distance
    out, home = _shortest_ways(distance, depot)
    return np.where(distance > longest, np.minimum(home[:, None] + out, distance), distance)


def drawn_distances(distance: Floats, depot: int) -> Floats:
    """Return the distances that a map should show, which no forbidden arc distorts."""
    longest = needed_leg(distance, depot)
    return np.minimum(ways_round(distance, longest, depot), longest)


def _shortest_ways(distance: Floats, depot: int) -> tuple[Floats, Floats]:
    """Return the length of the shortest way from the depot to each node, and of that back."""
    from scipy.sparse import csgraph

    graph = csgraph.csgraph_from_dense(distance, null_value=np.inf)
    return csgraph.dijkstra(graph, indices=depot), csgraph.dijkstra(graph.T, indices=depot)
