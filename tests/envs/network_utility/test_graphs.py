"""The attributes of networkx graphs, and GraphML and GML files."""

import contextlib
import gzip
from pathlib import Path

import gymnasium as gym
import pytest
from hypothesis import given

import chancegym  # noqa: F401
from chancegym.core.errors import DataError, OptionError
from tests.damage import damaged
from tests.envs.network_utility.test_formats import routes

nx = pytest.importorskip("networkx")

THREE_NODES = Path(__file__).parents[2] / "cases" / "three_nodes.graphml"
PARALLEL = b"""graph [
  node [ id 0 label "Oslo" ] node [ id 1 label "Bergen" ]
  edge [ source 0 target 1 capacity 3 ] edge [ source 1 target 0 capacity "4" ]
  edge [ source 1 target 1 ]
]"""


def make(topology, **options):
    return gym.make("NetworkUtility-v0", topology=topology, **options).unwrapped


def triangle(capacity="capacity", length="length"):
    """The direct link from a to c is longer than the way through b."""
    edges = [("a", "b", 7, 1), ("b", "c", 8, 1), ("a", "c", 9, 5)]
    return nx.Graph((a, b, {capacity: size, length: far}) for a, b, size, far in edges)


def is_the_triangle(problem):
    capacity = dict(zip(problem.network.link_names, problem.capacity, strict=True))
    sizes = [capacity[link] for link in ("b>a", "b>c", "a>c")]
    return routes(problem)["a>c"] == ["a>b", "b>c"] and sizes == [7, 8, 9]


@pytest.mark.parametrize(
    ("capacity", "length", "n_notes"),
    [("Capacity", "weight", 0), ("bandwidth", "distance", 2), ("capacity (Mbps)", "dist", 1)],
)
def test_edge_attributes_are_matched_as_columns_are(capacity, length, n_notes):
    env = make(triangle(capacity, length))
    assert is_the_triangle(env.problem)
    assert len(env.notes) == n_notes


def test_other_attributes_are_named_and_can_be_mapped():
    graph = triangle("speed")
    graph.nodes["a"]["pos"] = (0, 0)
    assert make(graph).notes == (
        'topology: edge attribute "speed" was not used.',
        'topology: node attribute "pos" was not used.',
    )
    assert is_the_triangle(make(graph, columns={"speed": "capacity"}).problem)


@pytest.mark.parametrize("attribute", ["length", "capacity"])
def test_an_attribute_of_only_some_edges_is_refused(attribute):
    graph = triangle()
    del graph.edges["b", "c"][attribute]
    with pytest.raises(OptionError, match=f"from 'b' to 'c' has no {attribute}"):
        make(graph)


def test_parallel_edges_are_merged_with_the_least_length():
    edges = [(0, 1, 9), (1, 0, 1), (1, 2, 1), (0, 2, 5)]
    env = make(nx.MultiGraph([(a, b, {"length": length}) for a, b, length in edges]))
    assert (env.problem.n_links, routes(env.problem)["0>2"]) == (6, ["0>1", "1>2"])
    assert "merged" in env.notes[0]


def test_a_graphml_file_is_read():
    assert routes(make(THREE_NODES).problem)["0>2"] == ["0>1", "1>2"]


@pytest.mark.parametrize("write", ["write_graphml", "write_gml"])
def test_a_file_gives_the_graph_that_was_saved(tmp_path, write):
    getattr(nx, write)(triangle(), path := tmp_path / "network.txt")
    (packed := tmp_path / "network.gz").write_bytes(gzip.compress(path.read_bytes()))
    for env in (make(path), make(packed)):
        assert is_the_triangle(env.problem)
        assert env.notes == ()


def test_undeclared_parallel_edges_add_their_capacities_and_a_loop_is_noted(tmp_path):
    (path := tmp_path / "zoo.gml").write_bytes(PARALLEL)
    env = make(path)
    assert env.problem.network.link_names == ("Oslo>Bergen", "Bergen>Oslo")
    assert env.problem.capacity.tolist() == [7, 7]
    assert ["itself" in note for note in env.notes] == [True, False]


@pytest.mark.parametrize(("declared", "actual"), [("utf-8", "utf-16"), ("cp1250", "cp1250")])
def test_graphml_may_have_another_encoding(tmp_path, declared, actual):
    content = THREE_NODES.read_text().replace("utf-8", declared).replace('"0"', '"Győr"')
    (path := tmp_path / "network.graphml").write_text(content, actual)
    assert "Győr>2" in routes(make(path).problem)


def test_xml_entities_are_refused(tmp_path):
    content = THREE_NODES.read_text().replace("?>", '?><!DOCTYPE a [<!ENTITY b "c">]>')
    (path := tmp_path / "network.graphml").write_text(content)
    with pytest.raises(DataError, match="entities"):
        make(path)


@given(content=damaged(PARALLEL) | damaged(THREE_NODES.read_bytes()))
def test_damage_gives_a_network_or_a_clear_error(tmp_path_factory, content):
    (path := tmp_path_factory.mktemp("graph") / "network").write_bytes(content)
    with contextlib.suppress(DataError, OptionError):
        assert (make(path).problem.fair_share > 0).all()
