from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given, settings

import chancegym
from chancegym import compare, load_results
from chancegym.core import registry
from chancegym.core.errors import DataError
from chancegym.core.extras import require
from chancegym.evaluation.suite_file import read_suite
from tests.damage import damaged
from tests.evaluation import toy
from tests.evaluation.checks import assert_same, snapshot

EXAMPLE = Path(__file__).parents[2] / "examples" / "benchmark.toml"
pytestmark = pytest.mark.usefixtures("no_report")

SUITE = """
episodes = 3
agents = ["picker", "random"]

[[comparison]]
env = "Orchard-v0"
seed = 4
sweep = { offset = [0, 1], bound = ["crop", "nan"] }

[[comparison]]
name = "Café"
env = "Orchard-v0"
episodes = 2
bound = false
options = { data = "offset.txt" }
agents = { half = "picker:halves=1" }
"""


def test_a_file_gives_each_combination_what_compare_gives(orchard, command, tmp_path, monkeypatch):
    folder = tmp_path / "study"
    folder.mkdir()
    (folder / "mine.toml").write_text(SUITE, "utf-8-sig", newline="\r\n")
    (folder / "offset.txt").write_text("100")
    monkeypatch.chdir(tmp_path)
    status, out, errors = command("benchmark", "study/mine.toml", "--jobs", 1)
    assert (status, Path.cwd()) == (0, tmp_path)
    assert "Café: 2 episodes" in out
    assert "5/5 done" in errors
    results = load_results("results/mine")
    swept = [f"Orchard-v0 offset={o} bound={b}" for o in (0, 1) for b in ("crop", "nan")]
    assert list(results) == [*swept, "Café"]
    expected = compare(orchard, ["picker", "random"], episodes=3, seed=4, env_kwargs={"offset": 1})
    assert_same(results[swept[2]], expected)
    assert results.summary.loc[("Café", "half"), "reward"] > 400
    assert len(results.episodes) == 4 * 2 * 3 + 2

    before = snapshot(tmp_path)
    monkeypatch.chdir(folder)
    again = ["benchmark", "mine.toml", "--jobs", 1, "--out", "../results/mine"]
    assert command(*again)[0] == 0
    status, _, errors = command(*again, "--seed", 1)
    assert (status, "a different run" in errors) == (2, True)
    assert snapshot(tmp_path) == before


def test_the_default_run_goes_on_without_a_missing_extra(orchard, command, tmp_path, monkeypatch):
    def needy(*_):
        require("no_such_solver", "packing")

    monkeypatch.setattr(registry, "_families", {orchard: toy.FAMILY})
    chancegym.register("Absent-v0", needy, toy.FAMILY)
    weak = replace(toy.FAMILY, agents={"exact": needy}, default_agents=None, bound=needy)
    chancegym.register("Weak-v0", toy.Orchard, weak)
    monkeypatch.chdir(tmp_path)
    status, out, _ = command("benchmark", "--jobs", 1)
    results = load_results("results/benchmark")
    assert (status, list(results)) == (0, [orchard, "Weak-v0"])
    assert out.strip() == repr(results)
    for note in ("Absent-v0 is left out", "exact is left out", "The bound failed"):
        assert any(note in line and "pip install" in line for line in out.splitlines())
    assert_same(results[orchard], compare(orchard))


ONE = '[[comparison]]\nenv = "Orchard-v0"\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "needs a [[comparison]]"),
        ("[comparison]\nenv = 'Orchard-v0'", "needs a [[comparison]]"),
        ("episodes = \n", "not valid TOML"),
        ("episode = 3\n" + ONE, "did you mean episodes"),
        ("episodes = 2.5\n" + ONE, "episodes=2.5"),
        ("[[comparison]]\nseed = 1", "comparison 1: it needs an environment"),
        ("[[comparison]]\nenv = 'Orchad-v0'", "did you mean Orchard-v0"),
        (ONE + "offset = 1", "the environment's go in options"),
        (ONE + "name = 3", "name=3"),
        (ONE + "seed = true", "seed=True"),
        (ONE + "bound = 'no'", "true or false"),
        (ONE + "agents = 'picker'", "give a list"),
        (ONE + "agents = ['pickr']", "did you mean picker"),
        (ONE + "options = 3", "must be a table"),
        (ONE + "sweep = { offset = 1 }", "sweep.offset=1"),
        (ONE + "sweep = { offset = [] }", "sweep.offset=[]"),
        (ONE + "sweep = { offset = [1, 1] }", "two comparisons are called"),
        (ONE + "sweep = { offset = [1] }\noptions = { offset = 1 }", "both options and sweep"),
        (ONE + f"sweep = {{ a = {[*range(40)]}, b = {[*range(40)]} }}", "at most 1,000"),
        (ONE + ONE + "options = { ofset = 1 }", "comparison 2: unknown option"),
    ],
)
def test_a_mistake_is_one_line_before_anything_is_played(orchard, command, tmp_path, text, message):
    (tmp_path / "bad.toml").write_text(text)
    status, _, errors = command("benchmark", tmp_path / "bad.toml", "--out", tmp_path / "run")
    assert (status, len(errors.splitlines())) == (2, 1)
    assert message in errors
    assert "bad.toml" in errors
    assert not (tmp_path / "run").exists()


@settings(max_examples=100)
@given(content=damaged(SUITE.encode()))
def test_damage_gives_comparisons_or_a_data_error(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "damaged.toml"
    path.write_bytes(content)
    try:
        assert all(request.env_id for _, request in read_suite(path))
    except DataError as error:
        assert "damaged.toml" in str(error)


def test_the_example_runs(command, tmp_path):
    assert command("benchmark", EXAMPLE, "--episodes", 2, "--jobs", 1, "--out", tmp_path)[0] == 0
    assert [len(result.episodes) for result in load_results(tmp_path).values()] == [10] * 4 + [6]
