"""What users stored with a release opens whole. `store_files.py` made each folder of `stored/`."""

import json
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import chancegym
from chancegym.cli import main
from tests.release.store_files import (
    AGENTS,
    RESUMED_COMPARISON,
    RESUMED_DEFAULTS,
    RESUMED_TRAINING,
    first_actions,
)

RELEASES = sorted((Path(__file__).parent / "stored").iterdir())
pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def released_actions(release, name):
    return np.array(json.loads((release / "actions.json").read_text())[name])


def run(*words):
    with pytest.raises(SystemExit, match="0"):
        main([str(word) for word in words])


@pytest.mark.parametrize("name", AGENTS)
def test_a_trained_file_acts_as_it_did(release, name):
    env_id, options, _, _ = AGENTS[name]
    agent = chancegym.make_agent(release / name, gym.make(env_id, **options))
    actions = first_actions(agent.act, env_id, options)
    assert actions == pytest.approx(released_actions(release, name), abs=1e-5)


@pytest.mark.parametrize("name", [name for name in AGENTS if name.endswith(".zip")])
def test_stable_baselines_loads_a_trained_file_and_saves_it_again(release, name, tmp_path):
    env_id, options, loader, _ = AGENTS[name]
    masked = loader == "MaskablePPO"
    algorithm = getattr(
        pytest.importorskip("sb3_contrib" if masked else "stable_baselines3"), loader
    )
    algorithm.load(release / name).save(tmp_path / "again.zip")
    model = algorithm.load(tmp_path / "again.zip")

    def act(obs, info):
        mask = {"action_masks": info["action_mask"]} if masked else {}
        return model.predict(obs, deterministic=True, **mask)[0]

    actions = first_actions(act, env_id, options)
    assert actions == pytest.approx(released_actions(release, name), abs=1e-3)


def test_a_checkpoint_resumes_to_the_agent_that_the_release_reached(release, tmp_path):
    pytest.importorskip("sb3_contrib")
    env = gym.make("ChanceRAP-v0", n_requests=50)
    checkpoint = shutil.copy(release / "interrupted.checkpoint.zip", tmp_path / "a.checkpoint.zip")
    before = chancegym.make_agent(checkpoint, env).record["curve"]
    run(*RESUMED_TRAINING, "--out", tmp_path / "a.npz", "--resume")
    curve = chancegym.make_agent(tmp_path / "a.npz", env).record["curve"]
    expected = chancegym.make_agent(release / "finished.npz", env).record["curve"]
    assert 1 < len(before) < len(curve)
    assert curve[: len(before)] == before
    assert [point["steps"] for point in curve] == [point["steps"] for point in expected]
    # Another processor rounds differently, and training amplifies that.
    assert curve[-1]["reward"] == pytest.approx(expected[-1]["reward"], rel=0.02)


@pytest.mark.parametrize(
    ("suffix", "command", "total"),
    [("", RESUMED_COMPARISON, 24), ("_defaults", RESUMED_DEFAULTS, 18)],
)
def test_an_unfinished_folder_opens_and_resumes_to_the_released_figures(
    release, tmp_path, suffix, command, total
):
    folder = shutil.copytree(release / f"unfinished{suffix}", tmp_path / "run")
    expected = pd.read_csv(release / f"finished{suffix}_episodes.csv").drop(columns="ms_per_step")
    unfinished = chancegym.load_results(folder)
    assert f"Unfinished: 14 of {total} episodes and bounds are done." in unfinished.notes
    assert unfinished.episodes["reward"].tolist() == pytest.approx(expected["reward"][:14].tolist())

    # A run resumes only beside the libraries that began it.
    manifest = json.loads((folder / "run.json").read_text())
    manifest["versions"] = dict(chancegym.compare("ChanceRAP-v0", "greedy", episodes=1).versions)
    (folder / "run.json").write_text(json.dumps(manifest))
    run(*command, "--out", folder)
    resumed = chancegym.load_results(folder).episodes
    pd.testing.assert_frame_equal(resumed[expected.columns], expected, check_dtype=False, rtol=1e-5)
