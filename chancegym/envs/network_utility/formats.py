"""Networks from a graph or a table of links, routed on shortest paths."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from chancegym.core.arrays import frozen
from chancegym.core.errors import DataError, OptionError
from chancegym.core.tables import Table, normalize_name, quoted, read_table
from chancegym.core.tables.labels import fold_labels
from chancegym.envs.network_utility import graphs
from chancegym.envs.network_utility.graphs import Graph, Pair, is_amount
from chancegym.envs.network_utility.network import MAX_PATHS, RoutedNetwork

MAX_NODES = 5_000
TOPOHUB_KEY = re.compile(r"(sndlib|topozoo|gabriel|backbone|caida)(/[\w-]+)+")


def read_network(topology: Any, demands: Any = None) -> RoutedNetwork:
    """Route `demands` over `topology`.

    Without `demands`, the topology's own matrix is used, or else 1 between all connected pairs.
    """
    if (
        isinstance(topology, str)
        and TOPOHUB_KEY.fullmatch(topology)
        and not Path(topology).exists()
    ):
        graph = graphs.from_topohub(topology)
    elif hasattr(topology, "is_directed"):
        graph = graphs.from_networkx(topology)
    elif isinstance(topology, str) and topology.isalnum() and not os.path.exists(topology):  # noqa: PTH110 (Path's raises for a long name)
        raise DataError(
            f"{quoted(topology)} is no file; a topohub name has its group, as in sndlib/abilene"
        )
    else:
        found = (
            graphs.from_graph_file(topology) if isinstance(topology, str | os.PathLike) else None
        )
        graph = found or _from_table(topology, demands_given=demands is not None)
    demands = graph.demands if demands is None else demands
    graph.demands = None if demands is None else _read_demands(demands, graph)
    return _route(graph)


def _from_table(source: Any, *, demands_given: bool) -> Graph:
    table = read_table(source, required=("source", "target"), optional=("capacity", "length"))
    if "demand" in table and not demands_given:
        cause = "it would be ignored, since a row is a link; give the pairs' demands as demands="
        raise table.error(None, "demand", cause)
    graph = Graph(table.name)
    capacities = table.numbers("capacity") if "capacity" in table else [None] * len(table)
    lengths = table.numbers("length", default=1.0, minimum=0, meaning="a length")
    for row, (pair, *link) in enumerate(zip(_pairs(table), capacities, lengths, strict=True)):
        if fault := graph.add_link(*pair, *link):
            raise table.error(row, "capacity" if "has capacity" in fault else "target", fault)
    graph.add_reverse_links()
    return graph


def _pairs(table: Table, graph: Graph | None = None) -> list[Pair]:
    """Return each row's two nodes in any letter case, as `graph` or else the table spells them."""
    rows = zip(table.labels("source"), table.labels("target"), strict=True)
    labels = [node for pair in rows for node in pair]
    nodes = dict.fromkeys(node for link in graph.links for node in link) if graph else {}
    spelling = {normalize_name(node): node for node in nodes}
    # Only a graph that was not read from a table can have both "a" and "A".
    if len(spelling) == len(nodes):
        names, codes = fold_labels(labels, table.name)
        spelt = [spelling.get(normalize_name(name), name) for name in names]
        labels = [spelt[code] for code in codes]
    return list(zip(labels[::2], labels[1::2], strict=True))


def _read_demands(source: Any, graph: Graph) -> dict[Pair, float]:
    demands: dict[Pair, float] = {}
    if isinstance(source, Mapping):
        for key, value in source.items():
            nested = isinstance(value, Mapping)
            entries = {(key, end): v for end, v in value.items()} if nested else {key: value}
            for pair, amount in entries.items():
                if not (isinstance(pair, tuple) and len(pair) == 2 and is_amount(amount)):
                    raise OptionError(
                        f"demands has {pair!r}: {amount!r}; each entry must be "
                        "(source, target): a number, 0 or more"
                    )
                demands[str(pair[0]), str(pair[1])] = float(amount)
    else:
        table = read_table(source, required=("source", "target", "demand"))
        amounts = table.numbers("demand", minimum=0, meaning="a demand")
        for row, pair in enumerate(_pairs(table, graph)):
            if pair in demands:
                raise table.error(row, "target", f"{pair[0]!r} to {pair[1]!r} is given twice")
            demands[pair] = float(amounts[row])
    # A node's traffic to itself uses no link.
    return {pair: amount for pair, amount in demands.items() if amount > 0 and pair[0] != pair[1]}


def _route(graph: Graph) -> RoutedNetwork:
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
    capacities = [capacity for capacity, _ in graph.links.values() if capacity is not None]
    return RoutedNetwork(
        link_names=tuple(f"{source}>{target}" for source, target in graph.links),
        path_names=tuple(f"{source}>{target}" for source, target in pairs),
        paths=tuple(paths),
        capacity=frozen(capacities) if capacities else None,
        mean_demand=frozen([demands[pair] for pair in pairs]),
    )
