"""A network's links from topohub, a networkx graph, or a GraphML or GML file."""

import contextlib
import io
import os
import re
import warnings
from collections.abc import Sized
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from chancegym.core.errors import DataError, OptionError
from chancegym.core.extras import require
from chancegym.core.tables import add_note, quoted, read_text
from chancegym.core.tables.files import file_name, read_bytes
from chancegym.core.tables.matcher import Matcher
from chancegym.core.tables.names import one_line
from chancegym.core.tables.reading import current

_GRAPHML = re.compile(rb"<(\w+:)?graphml[\s>]")
_OTHER_ENCODING = re.compile(rb"""<\?xml[^>]*encoding=["'](?!utf)""", re.IGNORECASE)
_GML = re.compile(r"^\s{0,80}graph\s{0,80}\[", re.MULTILINE)
_OPENING_BYTES = 1 << 16
# What networkx itself keeps among a graph's attributes.
_BOOKKEEPING = ("name", "node_default", "edge_default")

Pair = tuple[str, str]


@dataclass
class Graph:
    """Directed links, each with its capacity or None and its length, and any demands as given."""

    name: str
    links: dict[Pair, tuple[float | None, float]] = field(default_factory=dict)
    demands: Any = None

    def add_link(self, source: str, target: str, capacity: Any, length: Any) -> str | None:
        """Add a link, or say what is wrong with it."""
        if source == target:
            return f"the link from {source!r} ends where it starts"
        if (source, target) in self.links:
            return f"the link from {source!r} to {target!r} is given twice; add up the capacities"
        if capacity is not None and not (is_amount(capacity) and capacity > 0):
            return f"the link from {source!r} to {target!r} has capacity {capacity}, not above 0"
        if not is_amount(length):
            return f"the link from {source!r} to {target!r} has length {length}, not 0 or more"
        self.links[source, target] = capacity, length
        return None

    def add_reverse_links(self) -> None:
        for (source, target), link in list(self.links.items()):
            self.links.setdefault((target, source), link)


def is_amount(value: Any) -> bool:
    """Return whether a value is a finite number, 0 or more."""
    return isinstance(value, int | float | np.number) and bool(0 <= value < np.inf)


def from_topohub(key: str) -> Graph:
    """Return the network that topohub has under a name such as "sndlib/abilene"."""
    try:
        data = require("topohub", "networks").get(key)
    except KeyError:
        raise OptionError(
            f"topology={key!r} is not in topohub; its names are like 'sndlib/abilene'"
        ) from None
    names = {node["id"]: str(node.get("name")) for node in data["nodes"]}
    if len(set(names.values())) < len(names):
        names = {node: str(node) for node in names}
    graph = Graph(key)
    for edge in data.get("edges") or data["links"]:
        # Loops and parallel edges change no shortest path, so their refusal is ignored.
        graph.add_link(names[edge["source"]], names[edge["target"]], None, edge["dist"])
    graph.add_reverse_links()
    if matrix := data["graph"].get("demands"):
        graph.demands = {
            (names[a], names[b]): value for a, row in matrix.items() for b, value in row.items()
        }
    return graph


def from_graph_file(path: str | os.PathLike[str]) -> Graph | None:
    """Read GraphML or GML, told apart by content. Return None for any other file."""
    name, content = file_name(path), read_bytes(path)
    # Without its zero bytes, UTF-16 opens as ASCII does.
    opening = content[:_OPENING_BYTES].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff")
    kind = "GraphML" if _GRAPHML.search(opening) else "GML"
    if kind == "GML" and not _GML.search(opening.decode("latin-1")):
        return None
    networkx = require("networkx", "networks")
    try:
        with warnings.catch_warnings():
            # networkx warns of a key with no type, and reads its values as text.
            warnings.simplefilter("ignore")
            if kind == "GML":
                source = _parse_gml(networkx, read_text(path))
            else:
                source = _parse_graphml(networkx, path, content)
    except (DataError, MemoryError):
        raise
    except Exception as error:  # networkx and the XML parser each fail in many ways
        raise DataError(f"{name}: is not valid {kind}: {one_line(str(error), 200)}") from None
    return from_networkx(source, name)


def _parse_graphml(networkx: Any, path: str | os.PathLike[str], content: bytes) -> Any:
    # An editor may save a file in another encoding, and leave its declaration of UTF-8 as it is.
    if current().setting("encoding", path) or not _OTHER_ENCODING.match(content):
        content = re.sub(r"^\s*<\?xml[^>]*>", "", read_text(path)).encode()
    if b"<!ENTITY" in content:
        raise ValueError("it may not define XML entities")
    if len(re.findall(rb"<(?:\w+:)?graph[\s>]", content)) > 1:
        raise ValueError("it must hold only one graph")
    return networkx.read_graphml(io.BytesIO(content))


def _parse_gml(networkx: Any, text: str) -> Any:
    # The Internet Topology Zoo's files have parallel edges without declaring them.
    text = re.sub(r"\bmultigraph\s+[01]\b", "", text, count=1)
    source = networkx.parse_gml(_GML.sub("graph [ multigraph 1 ", text, count=1), label=None)
    labels = {node: str(label) for node, label in source.nodes(data="label") if label is not None}
    if len(set(labels.values())) < len(source):
        return source
    for _, attributes in source.nodes(data=True):
        del attributes["label"]
    return networkx.relabel_nodes(source, labels)


def from_networkx(source: Any, name: str = "topology") -> Graph:
    """Return a graph's links. Parallel edges become one, and loops are left out."""
    if len({str(node) for node in source}) < len(source):
        raise OptionError(f"{name} has two nodes that print alike; rename one")
    defaults = source.graph.get("edge_default", {})
    edges = [(str(a), str(b), defaults | edge) for a, b, edge in source.edges(data=True)]
    if loops := sum(start == end for start, end, _ in edges):
        add_note(f"{name}: edges from a node to itself ({loops:,}) were left out.")
        edges = [edge for edge in edges if edge[0] != edge[1]]
    capacities, lengths = _edge_values(name, edges)
    graph = Graph(name)
    for (start, end, _), capacity, length in zip(edges, capacities, lengths, strict=True):
        parallel = graph.links.get((start, end))
        link = graph if parallel is None else Graph(name)
        if fault := link.add_link(start, end, capacity, 1.0 if length is None else length):
            raise OptionError(f"{name}: {fault}")
        if parallel is not None:
            capacity, length = link.links[start, end]
            capacity = None if capacity is None else capacity + (parallel[0] or 0)
            graph.links[start, end] = capacity, min(length, parallel[1])
    if merged := len(edges) - len(graph.links):
        total = " and the sum of the capacities" * (capacities[0] is not None)
        add_note(f"{name}: parallel edges ({merged:,}) were merged, with the least length{total}.")
    if not source.is_directed():
        graph.add_reverse_links()
    _attributes(name, "node", [attributes for _, attributes in source.nodes(data=True)])
    own = {key: value for key, value in source.graph.items() if key not in _BOOKKEEPING}
    keys, matcher = _attributes(name, "graph", [own])
    if (position := matcher.use("demands")) is not None:
        matrix = own[keys[position]]
        graph.demands = matrix if isinstance(matrix, Sized) and len(matrix) else None
    return graph


def _attributes(name: str, owner: str, holders: list[Any]) -> tuple[list[Any], Matcher]:
    """Return the attributes' keys, and a matcher whose unused names will go into the notes."""
    keys = list(dict.fromkeys(key for holder in holders for key in holder))
    matcher = Matcher(list(map(str, keys)), name, f"{owner} attribute")
    current().sources.append(matcher)
    return keys, matcher


def _edge_values(name: str, edges: list[tuple[str, str, Any]]) -> tuple[list[Any], list[Any]]:
    """Return each edge's capacity and its length; all None for one that no edge has."""
    keys, matcher = _attributes(name, "edge", [edge for _, _, edge in edges])
    # In networkx, unlike in a table, "weight" means the length by convention.
    length = next(filter(matcher.is_exact, ("length", "dist", "weight")), "length")
    matcher.expect(["capacity", length])
    matcher.refuse_near_misses(["capacity", length])

    def values(ours: str) -> list[Any]:
        if (position := matcher.use(ours)) is None:
            return [None] * len(edges)
        found = [_number(edge.get(keys[position])) for _, _, edge in edges]
        lacking = [edge for edge, value in zip(edges, found, strict=True) if value is None]
        if 0 < len(lacking) < len(edges):
            (start, end, _), key = lacking[0], quoted(keys[position])
            raise OptionError(
                f"{name}: the link from {start!r} to {end!r} has no {keys[position]}; give one for "
                f"all or none, or leave it out with columns={{{key}: None}}"
            )
        return found

    return values("capacity"), values(length)


def _number(value: Any) -> Any:
    """Graph files often hold numbers as text."""
    with contextlib.suppress(ValueError):
        return float(value) if isinstance(value, str) else value
    return value
