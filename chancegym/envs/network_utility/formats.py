"""Networks from topohub, a networkx graph or a table of links, routed on shortest paths."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from chancegym.core.arrays import Floats, frozen
from chancegym.core.errors import DataError, OptionError
from chancegym.core.extras import require
from chancegym.core.tables import normalize_name, quoted, read_table
from chancegym.core.tables.lookalikes import refuse_lookalikes
from chancegym.envs.network_utility.network import MAX_PATHS, RoutedNetwork

MAX_NODES = 5_000
TOPOHUB_KEY = re.compile(r"(sndlib|topozoo|gabriel|backbone|caida)(/[\w-]+)+")
_LOOKALIKES = {
    "capacity": r"cap|capacities|link_capacity|capacity_\w+|bandwidth(_\w+)?",
    "length": r"km|weight|length_\w+|dist(ance)?(_\w+)?",
}

Pair = tuple[str, str]


@dataclass
class _Graph:
    name: str
    links: dict[Pair, tuple[float | None, float]] = field(default_factory=dict)  # capacity, length
    demands: dict[Pair, float] | None = None

    def add_link(self, source: str, target: str, capacity: Any, length: Any) -> str | None:
        """Add a link, or say what is wrong with it."""
        if source == target:
            return f"the link from {source!r} ends where it starts"
        if (source, target) in self.links:
            return f"the link from {source!r} to {target!r} is given twice; add up the capacities"
        if capacity is not None and not (_is_amount(capacity) and capacity > 0):
            return f"the link from {source!r} to {target!r} has capacity {capacity}, not above 0"
        if not _is_amount(length):
            return f"the link from {source!r} to {target!r} has length {length}, not 0 or more"
        self.links[source, target] = capacity, length
        return None

    def add_reverse_links(self) -> None:
        for (source, target), link in list(self.links.items()):
            self.links.setdefault((target, source), link)


def read_network(topology: Any, demands: Any = None) -> RoutedNetwork:
    """Route `demands` over `topology`.

    Without `demands`, the topology's own matrix is used, or else 1 between all connected pairs.
    """
    if (
        isinstance(topology, str)
        and TOPOHUB_KEY.fullmatch(topology)
        and not Path(topology).exists()
    ):
        graph = _from_topohub(topology)
    elif hasattr(topology, "is_directed"):
        graph = _from_networkx(topology)
    elif isinstance(topology, str) and topology.isalnum() and not os.path.exists(topology):  # noqa: PTH110 (Path's raises for a long name)
        raise DataError(
            f"{quoted(topology)} is no file; a topohub name has its group, as in sndlib/abilene"
        )
    else:
        graph = _from_table(topology, demands_given=demands is not None)
    if demands is not None:
        graph.demands = _read_demands(demands)
    return _route(graph)


def _from_topohub(key: str) -> _Graph:
    try:
        data = require("topohub", "networks").get(key)
    except KeyError:
        raise OptionError(
            f"topology={key!r} is not in topohub; its names are like 'sndlib/abilene'"
        ) from None
    names = {node["id"]: str(node.get("name")) for node in data["nodes"]}
    if len(set(names.values())) < len(names):
        names = {node: str(node) for node in names}
    graph = _Graph(key)
    for edge in data.get("edges") or data["links"]:
        # Loops and parallel edges change no shortest path, so their refusal is ignored.
        graph.add_link(names[edge["source"]], names[edge["target"]], None, edge["dist"])
    graph.add_reverse_links()
    if matrix := data["graph"].get("demands"):
        named = {(names[a], names[b]): v for a, row in matrix.items() for b, v in row.items()}
        graph.demands = _read_demands(named)
    return graph


def _from_networkx(source: Any) -> _Graph:
    graph = _Graph("topology")
    if len({str(node) for node in source}) < len(source):
        raise OptionError("topology has two nodes that print alike; rename one")
    for start, end, edge in source.edges(data=True):
        length = next((edge[key] for key in ("length", "dist", "weight") if key in edge), 1.0)
        if fault := graph.add_link(str(start), str(end), edge.get("capacity"), length):
            raise OptionError(f"topology: {fault}")
    if not source.is_directed():
        graph.add_reverse_links()
    if matrix := source.graph.get("demands"):
        graph.demands = _read_demands(matrix)
    return graph


def _from_table(source: Any, *, demands_given: bool) -> _Graph:
    table = read_table(source, required=("source", "target"))
    refuse_lookalikes(table, _LOOKALIKES)
    if "demand" in table and not demands_given:
        cause = "it would be ignored, since a row is a link; give the pairs' demands as demands="
        raise table.error(None, "demand", cause)
    graph = _Graph(table.name)
    capacities = table.numbers("capacity") if "capacity" in table else [None] * len(table)
    lengths = table.numbers("length", default=1.0, minimum=0, meaning="a length")
    rows = zip(table.labels("source"), table.labels("target"), capacities, lengths, strict=True)
    spellings: dict[str, str] = {}
    for row, (start, end, capacity, length) in enumerate(rows):
        for column, node in (("source", start), ("target", end)):
            # Otherwise a typing error would silently split a node in two.
            if (first := spellings.setdefault(normalize_name(node), node)) != node:
                raise table.error(row, column, f"{node!r} was {first!r} before; spell it one way")
        if fault := graph.add_link(start, end, capacity, length):
            raise table.error(row, "capacity" if "has capacity" in fault else "target", fault)
    graph.add_reverse_links()
    return graph


def _read_demands(source: Any) -> dict[Pair, float]:
    demands: dict[Pair, float] = {}
    if isinstance(source, Mapping):
        for key, value in source.items():
            nested = isinstance(value, Mapping)
            entries = {(key, end): v for end, v in value.items()} if nested else {key: value}
            for pair, amount in entries.items():
                if not (isinstance(pair, tuple) and len(pair) == 2 and _is_amount(amount)):
                    raise OptionError(
                        f"demands has {pair!r}: {amount!r}; each entry must be "
                        "(source, target): a number, 0 or more"
                    )
                demands[str(pair[0]), str(pair[1])] = float(amount)
    else:
        table = read_table(source, required=("source", "target", "demand"))
        amounts = table.numbers("demand", minimum=0, meaning="a demand")
        for row, pair in enumerate(
            zip(table.labels("source"), table.labels("target"), strict=True)
        ):
            if pair in demands:
                raise table.error(row, "target", f"{pair[0]!r} to {pair[1]!r} is given twice")
            demands[pair] = float(amounts[row])
    # A node's traffic to itself uses no link.
    return {pair: amount for pair, amount in demands.items() if amount > 0 and pair[0] != pair[1]}


def _route(graph: _Graph) -> RoutedNetwork:
    nodes = list(dict.fromkeys(node for link in graph.links for node in link))
    n_paths = len(nodes) * (len(nodes) - 1) if graph.demands is None else len(graph.demands)
    if not 0 < n_paths <= MAX_PATHS or not 0 < len(nodes) <= MAX_NODES:
        raise DataError(
            f"{graph.name} has {len(nodes):,} linked nodes and {n_paths:,} pairs with demand; "
            f"there must be 2 to {MAX_NODES:,} nodes and 1 to {MAX_PATHS:,} pairs (see demands=)"
        )
    index = {node: i for i, node in enumerate(nodes)}
    ends = [(index[source], index[target]) for source, target in graph.links]
    link_between = {pair: link for link, pair in enumerate(ends)}
    lengths = np.array([length for _, length in graph.links.values()], dtype=float)
    # A tiny extra length keeps links of length 0 in the matrix, and breaks ties by fewer hops.
    lengths += 1e-9 * (lengths.max() or 1.0)
    matrix = sparse.csr_array((lengths, np.array(ends, dtype=np.int32).T), shape=(len(nodes),) * 2)
    _, previous = csgraph.dijkstra(matrix, return_predecessors=True)

    demands = graph.demands or {
        (nodes[a], nodes[b]): 1.0 for a, b in zip(*np.nonzero(previous >= 0), strict=True)
    }
    pairs = sorted(demands, key=lambda pair: (index.get(pair[0], -1), index.get(pair[1], -1)))
    paths = []
    for source, target in pairs:
        if source not in index or target not in index or previous[index[source], index[target]] < 0:
            raise DataError(
                f"{graph.name} has no path from {source!r} to {target!r}, which has demand"
            )
        path, node = [], index[target]
        while (before := previous[index[source], node]) >= 0:
            path.append(link_between[before, node])
            node = before
        paths.append(tuple(reversed(path)))
    return RoutedNetwork(
        link_names=tuple(f"{source}>{target}" for source, target in graph.links),
        path_names=tuple(f"{source}>{target}" for source, target in pairs),
        paths=tuple(paths),
        capacity=_capacities(graph),
        mean_demand=frozen([demands[pair] for pair in pairs]),
    )


def _capacities(graph: _Graph) -> Floats | None:
    lacking = [link for link, (capacity, _) in graph.links.items() if capacity is None]
    if len(lacking) == len(graph.links):
        return None
    if lacking:
        raise OptionError(f"topology: link {lacking[0]} has no capacity; give one for all or none")
    return frozen([capacity or 0.0 for capacity, _ in graph.links.values()])


def _is_amount(value: Any) -> bool:
    return isinstance(value, int | float | np.number) and bool(0 <= value < np.inf)
