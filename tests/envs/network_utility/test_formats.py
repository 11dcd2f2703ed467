"""Networks from topohub, networkx and tables."""

import contextlib

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from hypothesis import given

import chancegym  # noqa: F401
from chancegym.core.errors import DataError, OptionError
from tests.damage import damaged

LINKS = b"source,target,capacity,length\nA,B,10,1\nB,C,8,1\nA,C,5,3\nC,B,2,1\n"


def make(**options):
    return gym.make("NetworkUtility-v0", **options).unwrapped.problem


def routes(problem):
    network = problem.network
    return {
        name: [network.link_names[link] for link in path]
        for name, path in zip(network.path_names, network.paths, strict=True)
    }


def test_abilene_has_its_demand_matrix_on_the_shortest_paths():
    topohub, nx = pytest.importorskip("topohub"), pytest.importorskip("networkx")
    data = topohub.get("sndlib/abilene", use_names=True)
    edges = data.get("edges") or data["links"]
    graph = nx.Graph((edge["source"], edge["target"], edge) for edge in edges)
    problem = make(topology="sndlib/abilene")
    assert (problem.n_paths, problem.n_links) == (132, 30)
    for (name, links), demand in zip(routes(problem).items(), problem.mean_demand, strict=True):
        source, target = name.split(">")
        nodes = nx.shortest_path(graph, source, target, weight="dist")
        assert links == [f"{a}>{b}" for a, b in nx.utils.pairwise(nodes)]
        assert demand == data["graph"]["demands"][source][target]
    with pytest.raises(OptionError, match="not in topohub"):
        make(topology="sndlib/atlantis")


def test_a_tables_links_run_both_ways_unless_the_way_back_has_a_row(tmp_path):
    (path := tmp_path / "links.csv").write_bytes(LINKS)
    problem = make(data=path)
    assert routes(problem)["A>C"] == ["A>B", "B>C"]
    assert problem.n_paths == 6
    capacity = dict(zip(problem.network.link_names, problem.capacity, strict=True))
    assert (capacity["B>A"], capacity["B>C"], capacity["C>B"]) == (10, 8, 2)


@pytest.mark.parametrize(
    "demands",
    [
        {(0, 2): 4, (1, 2): 0},
        {0: {2: 4, 0: 9}},
        pd.DataFrame({"source": [0], "target": [2], "demand": [4]}),
    ],
)
def test_a_graph_takes_demands_in_any_form(demands):
    graph = pytest.importorskip("networkx").DiGraph([(0, 1), (1, 2), (2, 0)])
    problem = make(topology=graph, demands=demands)
    assert routes(problem) == {"0>2": ["0>1", "1>2"]}
    # Without capacities, links get the mean load on offer: 4 / (1 - 0.6).
    np.testing.assert_allclose([*problem.mean_demand, *problem.capacity], [4, 10, 10, 10])


@pytest.mark.parametrize(
    ("row", "demands", "message"),
    [
        (b"A,B,3,1\n", None, "row 6.*twice"),
        (b"D,D,3,1\n", None, "row 6.*ends where it starts"),
        (b"a,b,3,1\n", None, "row 6.*'A' to 'B' is given twice"),
        (b"C,D,0,1\n", None, 'row 6, column "capacity"'),
        (b"D,E,1,1\n", {("A", "E"): 1}, "no path from 'A' to 'E'"),
        (b"", {("A", "B"): -1}, "demands has"),
        (b"", {("A", "B"): 0}, "0 pairs"),
    ],
)
def test_a_wrong_network_is_refused_with_its_cause(tmp_path, row, demands, message):
    (path := tmp_path / "links.csv").write_bytes(LINKS + row)
    with pytest.raises(ValueError, match=message):
        make(data=path, demands=demands)


@given(content=damaged(LINKS))
def test_damage_gives_a_network_or_a_clear_error(tmp_path_factory, content):
    (path := tmp_path_factory.mktemp("links") / "links.csv").write_bytes(content)
    with contextlib.suppress(DataError, OptionError):
        assert (make(data=path).fair_share > 0).all()


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("capacity_mbps", 'did you mean "capacity"'),
        ("cap", 'did you mean "capacity"'),
        ("weight", 'did you mean "length"'),
        ("demand", "demands="),
    ],
)
def test_a_column_that_would_change_the_network_is_not_ignored(header, message):
    with pytest.raises(DataError, match=message):
        make(data=pd.DataFrame({"source": ["a"], "target": ["b"], header: [5]}))


def test_weights_may_be_given_by_path():
    assert make(weights={"path3": 3, "path1": 1, "path2": 2}).weights.tolist() == [[1, 2, 3]]


def test_a_bare_name_is_told_its_topohub_form():
    with pytest.raises(DataError, match="as in sndlib/abilene"):
        make(topology="abilene")


def test_a_table_of_demands_names_nodes_in_any_letter_case():
    links = pd.DataFrame({"From": ["Oslo", "bergen"], "To": ["Bergen", "Bodø"]})
    demands = pd.DataFrame({"source": ["OSLO"], "target": ["BODØ"], "demand": [4]})
    assert routes(make(data=links, demands=demands)) == {
        "Oslo>Bodø": ["Oslo>Bergen", "Bergen>Bodø"]
    }
