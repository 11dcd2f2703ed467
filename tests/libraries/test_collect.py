import gymnasium as gym
import minari
import numpy as np
import pytest

import chancegym
from chancegym.cli import main
from chancegym.core import registry
from tests.rap_logs import DATA, HISTORY
from tests.rollouts import play

SMALL = ["--set", "n_requests=20", "--episodes", "2"]


def collect(*words, status=0):
    with pytest.raises(SystemExit) as stop:
        main(["collect", *words])
    assert stop.value.code == status


@pytest.mark.parametrize(
    ("env_id", "agents", "options"),
    [
        ("ChanceRAP-v0", ["opd", "greedy", "random"], {"n_requests": 40}),
        ("Inventory-v0", ["base-stock", "random"], {}),
        ("PacketScheduling-v0", ["greedy"], {"horizon": 30}),
    ],
)
def test_the_datasets_load_and_hold_the_episodes_of_compare(env_id, agents, options, capsys):
    settings = [f"--set={key}={value}" for key, value in options.items()]
    collect(env_id, "--agents", *agents, "--episodes", "3", "--seed", "5", *settings)
    printed = capsys.readouterr().out
    result = chancegym.compare(env_id, agents, episodes=3, seed=5, env_kwargs=options, bound=False)
    ids = {agent: f"{env_id.removesuffix('-v0')}/{agent}-v0" for agent in agents}
    assert set(minari.list_local_datasets()) == set(ids.values())
    for agent, scores in result.episodes.groupby("agent"):
        dataset = minari.load_dataset(ids[agent])
        assert [e.rewards.sum() for e in dataset] == pytest.approx(list(scores["reward"]))
        assert [e.infos["cost"].sum() for e in dataset] == pytest.approx(list(scores["cost"]))
        assert f"{ids[agent]}: {scores['steps'].sum():,.0f} steps" in printed
        assert f"mean reward {scores['reward'].mean():,.6g}," in printed
        assert all(action in dataset.action_space for action in dataset[0].actions)


def test_an_episode_replays_in_the_recovered_environment_with_its_masks_and_last_keys():
    collect("ChanceRAP-chi2-v0", "--agents", "opd:shield=true", "--seed", "7", *SMALL)
    dataset = minari.load_dataset("ChanceRAP-chi2/opd-shield-true-v0")
    episode, (about,) = dataset[1], dataset.storage.get_episode_metadata([1])
    actions = iter(episode.actions)
    steps = play(dataset.recover_environment(), lambda *_: next(actions), about["seed"])
    assert about["seed"] == 8 and episode.terminations.tolist() == [False] * 19 + [True]
    assert np.array_equal(episode.observations, [step.obs for step in steps])
    masks = episode.infos["action_mask"]
    assert masks.dtype == bool and not masks.all()
    assert np.array_equal(masks, [step.info["action_mask"] for step in steps])
    assert np.array_equal(episode.infos["actual_use"].sum(axis=0), steps[-1].info["actual_use"])


def test_a_logs_episodes_are_recorded_once_each():
    DATA.to_csv("data.csv", index=False), HISTORY.to_csv("history.csv", index=False)
    log = ["data=data.csv", "history=history.csv", "episode_by=day", "capacity=25"]
    collect("ChanceRAP-v0", "--agents", "greedy", "--set", *log)
    assert [len(episode) for episode in minari.load_dataset("ChanceRAP/greedy-v0")] == [25, 14, 30]


def test_a_dataset_is_never_overwritten(datasets, capsys):
    collect("ChanceRAP-v0", "--agents", "greedy", *SMALL)
    collect("ChanceRAP-v0", "--agents", "random", "greedy", "--episodes", "1", status=2)
    assert "greedy-v0 exists; delete it, or choose another --namespace" in capsys.readouterr().err
    collect("ChanceRAP-v0", "--agents", "greedy", "--namespace", "again", *SMALL)
    assert set(minari.list_local_datasets()) == {"ChanceRAP/greedy-v0", "again/greedy-v0"}
    assert minari.load_dataset("ChanceRAP/greedy-v0").total_steps == 40


def test_out_names_the_folder_of_datasets(datasets, monkeypatch):
    collect("ChanceRAP-v0", "--agents", "greedy", "--out", "mine/sets", *SMALL)
    assert not datasets.exists()
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(datasets.parent / "mine/sets"))
    assert minari.load_dataset("ChanceRAP/greedy-v0").total_episodes == 2
    assert minari.namespace.list_local_namespaces() == ["ChanceRAP"]


def test_a_namespace_cannot_be_a_path(capsys):
    collect("ChanceRAP-v0", "--agents", "greedy", "--namespace", "../up", *SMALL, status=2)
    assert "namespace='../up' will not do" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("error", "status", "said"),
    [(KeyboardInterrupt, 130, "Interrupted"), (KeyError, 2, "mine failed in episode 1: KeyError")],
)
def test_an_unfinished_dataset_is_absent_and_those_before_it_stay(
    error, status, said, datasets, capsys
):
    class Failing:
        def reset(self, seed=None):
            if seed == 1:
                raise error

        def act(self, obs, info):
            return 0

    chancegym.register_agent("ChanceRAP-v0", "mine", Failing())
    collect("ChanceRAP-v0", "--agents", "greedy", "mine", *SMALL, status=status)
    assert said in capsys.readouterr().err
    assert [path.name for path in datasets.iterdir()] == ["ChanceRAP"]
    assert list(minari.list_local_datasets()) == ["ChanceRAP/greedy-v0"]


def test_an_agent_behind_wrappers_is_recorded_beneath_them():
    def doubling(env):
        return gym.wrappers.TransformAction(env, lambda action: 2 * action, env.action_space)

    def stacking(env):
        return gym.wrappers.FrameStackObservation(env, 3)

    agent = chancegym.with_wrappers(lambda obs, info: len(obs) - 2, doubling, stacking)
    chancegym.register_agent("ChanceRAP-v0", "mine", agent)
    collect("ChanceRAP-v0", "--agents", "mine", *SMALL)
    episode = minari.load_dataset("ChanceRAP/mine-v0")[1]
    steps = play(gym.make("ChanceRAP-v0", n_requests=20), lambda *_: 2, seed=1)
    assert episode.actions.tolist() == [2] * 20
    assert np.array_equal(episode.observations, [step.obs for step in steps])


class Counter(gym.Env):
    observation_space, action_space = gym.spaces.Box(0, 3, (1,)), gym.spaces.Discrete(2)

    def reset(self, *, seed=None, options=None):
        self.count = np.zeros(1, np.float32)
        return self.count, {"mood": "fresh"}

    def step(self, action):
        self.count += 1
        return self.count, 1.0, self.count[0] == 3, False, {"left": 3 - int(self.count[0])}


def test_a_users_environment_is_recorded_with_notes_on_what_is_not(monkeypatch, capsys):
    monkeypatch.setattr(registry, "_families", dict(registry._families))
    chancegym.register("Counter-v0", Counter, chancegym.Family(), checked=False)
    collect("Counter-v0", "--episodes", "1")
    del gym.registry["Counter-v0"]
    (episode,) = minari.load_dataset("Counter/random-v0")
    assert episode.observations.ravel().tolist() == [0, 1, 2, 3]
    assert episode.infos["left"].tolist() == [0, 2, 1, 0]
    printed = capsys.readouterr().out
    assert "lacks info['mood']" in printed and "cannot recover its environment" in printed
