import io
import json
import os
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from chancegym import compare, load_results, make_agent
from chancegym.core.errors import DataError
from chancegym.evaluation.report.tables import as_csv
from chancegym.evaluation.store.folder import Journal
from chancegym.evaluation.store.identity import fingerprint
from chancegym.evaluation.store.schema import Manifest
from tests.damage import damaged
from tests.evaluation import toy
from tests.evaluation.checks import assert_same, snapshot

STORED = Path(__file__).parent / "stored" / "v1"
pytestmark = pytest.mark.usefixtures("no_report")


def test_a_run_comes_back_from_its_folder_and_is_not_played_again(orchard, tmp_path):
    result = compare(orchard, out=tmp_path)
    before = snapshot(tmp_path)
    for again in (load_results(tmp_path), compare(orchard, out=tmp_path)):
        pd.testing.assert_frame_equal(again.episodes, result.episodes, check_exact=True)
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize("share", [0, 0.02, 0.4, 0.999])
def test_a_run_goes_on_from_wherever_its_records_end(orchard, tmp_path, share):
    expected = compare(orchard, out=tmp_path)
    records = tmp_path / "records.jsonl"
    os.truncate(records, int(share * records.stat().st_size))
    (tmp_path / ".report.html.0123abcd.partial").touch()
    assert "Unfinished" in repr(load_results(tmp_path))
    assert_same(compare(orchard, out=tmp_path), expected)
    assert_same(load_results(tmp_path), expected)
    assert len(records.read_text().splitlines()) == 50
    assert len(list(tmp_path.iterdir())) == 2


def test_a_batch_of_copies_goes_on_from_its_middle(tmp_path):
    options = {"episodes": 6, "env_kwargs": {"n_requests": 30}, "bound": False, "out": tmp_path}
    expected = compare("ChanceRAP-v0", ["opd"], **options)
    records = tmp_path / "records.jsonl"
    records.write_text("".join(records.read_text().splitlines(True)[:3]))
    assert_same(compare("ChanceRAP-v0", ["opd"], **options), expected)
    assert len(records.read_text().splitlines()) == 6


def moody(obs, info):
    if mood := os.environ.get("ORCHARD_MOOD"):
        raise KeyboardInterrupt if mood == "stop" else MemoryError
    return 1


def test_a_function_resumes_and_an_agent_that_failed_is_tried_again(orchard, tmp_path, monkeypatch):
    run = partial(compare, orchard, ["picker", moody], out=tmp_path)
    monkeypatch.setenv("ORCHARD_MOOD", "stop")
    with pytest.raises(KeyboardInterrupt):
        run()
    monkeypatch.setenv("ORCHARD_MOOD", "fail")
    with pytest.warns(RuntimeWarning, match="MemoryError"):
        run()
    monkeypatch.delenv("ORCHARD_MOOD")
    assert_same(run(), run(out=None))
    assert not load_results(tmp_path).failed


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"seed": 1}, "the seed"),
        ({"episodes": 11}, "the episodes"),
        ({"bound": False}, "the bound"),
        ({"env_kwargs": {"offset": 1}}, "the options"),
        ({"agents": {"a": "picker"}}, "the agents"),
        ({"agents": {"a": lambda obs, info: 2}}, "content of .* an agent"),
    ],
)
def test_a_different_run_is_refused_and_the_folder_untouched(orchard, tmp_path, change, named):
    arguments = {"agents": {"a": lambda obs, info: 1}, "out": tmp_path}
    compare(orchard, **arguments)
    before = snapshot(tmp_path)
    with pytest.raises(ValueError, match=f"a different run .*{named}"):
        compare(orchard, **{**arguments, **change})
    assert snapshot(tmp_path) == before


def test_one_of_our_agents_is_the_same_when_made_again_or_after_playing():
    env = gym.make("ChanceRAP-v0", n_requests=30)
    played, fresh, other = (make_agent(n, env) for n in ("opd", "opd", "opd:shield=true"))
    played.act(*env.reset(seed=0))
    assert fingerprint(played) == fingerprint(fresh) != fingerprint(other)


def test_a_changed_data_file_is_a_different_run(orchard, tmp_path):
    data = tmp_path / "offset.txt"
    data.write_text("1")
    compare(orchard, env_kwargs={"data": data}, out=tmp_path / "run")
    data.write_text("2")
    before = snapshot(tmp_path)
    with pytest.raises(ValueError, match="content of a file"):
        compare(orchard, env_kwargs={"data": data}, out=tmp_path / "run")
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize("agent", ["{}", "{}:shield=true", "consensus:budget=1,sampler={}"])
def test_an_agents_file_counts_wherever_it_is_named(tmp_path, agent):
    file, digests = tmp_path / "agent.zip", set()
    for content in "121":
        file.write_text(content)
        digests.add(fingerprint(agent.format(file)))
    assert len(digests) == 2


def test_the_tables_in_a_data_folder_count_and_a_log_there_does_not(tmp_path):
    def digest_after_writing(name, text):
        (tmp_path / name).write_text(text)
        return fingerprint({"data": tmp_path})

    first = digest_after_writing("legs.csv", "1")
    assert digest_after_writing("run.log", "x") == first
    assert digest_after_writing("legs.csv", "2") != first


def test_objects_differ_by_their_data_and_code_and_not_by_their_process():
    def holding(weights):
        agent = toy.Picker()
        agent.weights, agent.names, agent.rng = weights, {"a", "b", "c"}, np.random.default_rng()
        return agent

    def closure(halves):
        return lambda obs, info: halves

    def distinct():
        plain = [toy.Picker(), toy.Picker(halves=1), toy.Picker, toy.Choosy, toy.Choosy().act]
        frames = [pd.DataFrame({"a": [1]}), pd.DataFrame({"b": [1]}), pd.Series([1], ["a"])]
        held = [np.ones(2), np.zeros(2), gym.make("ChanceRAP-v0"), *frames]
        functions = [closure(1), closure(2), partial(moody, 1), partial(moody, 2)]
        return list(map(fingerprint, [*plain, *map(holding, held), *functions]))

    assert distinct() == distinct()
    assert len(set(distinct())) == len(distinct())
    unreadable = holding(x for x in ())
    assert fingerprint(unreadable) != fingerprint(unreadable)
    script = (
        "from chancegym.evaluation.store.identity import fingerprint;"
        "from tests.evaluation import toy;"
        "print(fingerprint([toy.Fragile(since=2), toy.Choosy, {'a', 'b', 'c'}]))"
    )
    root = Path(__file__).parents[2]
    elsewhere = subprocess.check_output([sys.executable, "-c", script], cwd=root, text=True)
    assert elsewhere.strip() == fingerprint([toy.Fragile(since=2), toy.Choosy, {"a", "b", "c"}])


@pytest.mark.parametrize("name", ["thesis.tex", "video.partial", "records.jsonl", "run.json"])
def test_a_foreign_folder_or_file_is_refused_untouched(orchard, tmp_path, name):
    (tmp_path / name).write_text("{}\n")
    before = snapshot(tmp_path)
    for out in (tmp_path, tmp_path / name):
        with pytest.raises(ValueError, match=r"not a run's folder|not written by chancegym"):
            compare(orchard, out=out)
    assert snapshot(tmp_path) == before


@pytest.mark.skipif(sys.platform == "win32", reason="has no such lock")
def test_two_runs_cannot_share_a_folder_at_once(orchard, tmp_path):
    result = compare(orchard)
    stored = Manifest("compare", [result.comparison], [], result.versions)
    with Journal(tmp_path, stored), pytest.raises(ValueError, match="in use"):
        compare(orchard, out=tmp_path)


def test_save_stores_each_episode_once_and_refuses_another_run(orchard, tmp_path):
    result = compare(orchard)
    for saved in (result, result, compare(orchard)):
        saved.save(tmp_path)
    assert len((tmp_path / "records.jsonl").read_text().splitlines()) == 50
    pd.testing.assert_frame_equal(load_results(tmp_path).episodes, result.episodes)
    with pytest.raises(ValueError, match="a different run"):
        compare(orchard, seed=1).save(tmp_path)


def test_a_newer_format_asks_for_an_upgrade_and_no_folder_is_said_so(tmp_path):
    with pytest.raises(DataError, match="holds no results"):
        load_results(tmp_path / "nowhere")
    (tmp_path / "run.json").write_text('{"format": "chancegym-results", "format_version": 2}')
    with pytest.raises(DataError, match="upgrade chancegym"):
        load_results(tmp_path)


@pytest.mark.filterwarnings("ignore:overflow", "ignore:invalid value")
@pytest.mark.parametrize("name", ["run.json", "records.jsonl"])
@settings(max_examples=100)
@given(data=st.data())
def test_damage_gives_a_result_or_a_data_error(tmp_path_factory, name, data):
    folder = tmp_path_factory.getbasetemp() / "damaged"
    shutil.copytree(STORED / "compare", folder, dirs_exist_ok=True)
    (folder / name).write_bytes(data.draw(damaged((folder / name).read_bytes())))
    try:
        result = load_results(folder)
    except DataError as error:
        assert str(folder) in str(error)
    else:
        assert set(result.traces["agent"]) <= set(result.settings["agents"])
        assert "episode" in repr(result)


@pytest.mark.parametrize("kind", ["compare", "benchmark"])
def test_a_run_stored_by_the_first_release_opens_whole(kind):
    results = load_results(STORED / kind)
    summary = results.summary.reset_index()
    for name, table in (("episodes", results.episodes), ("summary", summary)):
        then = pd.read_csv(STORED / kind / f"{name}.csv")
        now = pd.read_csv(io.StringIO(as_csv(table)))
        pd.testing.assert_frame_equal(now[then.columns], then, rtol=1e-9)
    manifest = json.loads((STORED / kind / "run.json").read_text())
    first = results if kind == "compare" else next(iter(results.values()))
    assert first.settings == manifest["comparisons"][0]
    assert first.versions["chancegym"] == "0.1.0"
    assert first.bound_kind == "hindsight"
    assert first.traces.groupby("agent").size().tolist() == [toy.STEPS + 1] * 2
    assert list(first.failed) == ["fragile:since=1"]
    assert "Unfinished" not in repr(results)
    assert len(results.notes) == (3 if kind == "compare" else 1)
