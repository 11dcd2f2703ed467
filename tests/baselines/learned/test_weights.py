import dataclasses
import io
import json

import gymnasium as gym
import numpy as np
import pytest

import chancegym
from chancegym.baselines.learned.agent import SHIPPED
from chancegym.baselines.learned.weights import read_weights
from chancegym.core.errors import DataError, NotApplicableError

FILE = SHIPPED / "ChanceRAP-v0.npz"


def test_format_1_as_written_by_hand_plays(tmp_path):
    env = gym.make("MarkovBandit-v0")
    record = {
        "format": 1,
        "env": "MarkovBandit-v0",
        "network": "perceptron",
        "masked": False,
        "note": "by hand",
        "spaces": {"observation": [4], "fields": {}, "action": [6]},
    }
    np.savez(
        tmp_path / "agent.npz",
        record=np.frombuffer(json.dumps(record).encode(), np.uint8),
        shift=np.full(4, 0.1),
        scale=np.full(4, 2.0),
        weight0=np.ones((4, 1)),
        bias0=np.array([0.2]),
        weight1=np.arange(6.0)[None],
        bias1=np.full(6, -1.0),
    )
    agent = chancegym.make_agent(tmp_path / "agent.npz", env)
    # The shares and `remaining` add up to 2, so the hidden unit gets (2 - 0.4) / 2 + 0.2.
    expected = np.minimum(np.tanh(1.0) * np.arange(6) - 1, 1)
    assert agent.act(*env.reset(seed=0)) == pytest.approx(expected, abs=1e-6)
    assert agent.note == "by hand"


def test_an_agent_shows_its_whole_stored_record():
    with np.load(FILE) as arrays:
        stored = json.loads(arrays["record"].tobytes())
    assert chancegym.make_agent("ppo", gym.make("ChanceRAP-v0")).record == stored


def test_a_damaged_file_plays_or_is_refused_by_name(tmp_path):
    env, content, rng = gym.make("ChanceRAP-v0"), FILE.read_bytes(), np.random.default_rng(0)
    path, refused = tmp_path / "agent.npz", 0
    for at in rng.integers(len(content), size=60).tolist():
        for broken in (content[:at], content[:at] + b"\xff" + content[at + 1 :]):
            path.write_bytes(broken)
            try:
                assert chancegym.make_agent(path, env).act(*env.reset(seed=0)) in env.action_space
            except DataError as error:
                assert str(error).startswith(str(path))
                refused += 1
    assert refused > 90


def _changed(**changes):
    return dataclasses.replace(read_weights(FILE), **changes).to_bytes()


def _record(**changes):
    return dataclasses.replace(read_weights(FILE).record, **changes)


def _with_arrays(**arrays):
    file = io.BytesIO()
    np.savez(file, **{**np.load(FILE), **arrays})
    return file.getvalue()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda: b"", "damaged"),
        (lambda: _changed(layers=read_weights(FILE).layers[:-1]), "do not fit its network"),
        (lambda: _changed(layers=read_weights(FILE).layers[1:]), "do not fit each other"),
        (lambda: _changed(shift=read_weights(FILE).shift * np.nan), "not finite"),
        (lambda: _with_arrays(record=np.frombuffer(b'{"format": 2}', np.uint8)), "later version"),
        (lambda: _changed(record=_record(network="os:system")), "later version"),
        (lambda: _changed(record=_record(note=None)), "has no note"),
        (lambda: _with_arrays(shift=np.array([print], object)), "allow_pickle"),
    ],
)
def test_a_wrong_file_is_refused_with_the_cause(tmp_path, content, cause):
    (tmp_path / "agent.npz").write_bytes(content())
    with pytest.raises(DataError, match=cause):
        chancegym.make_agent(tmp_path / "agent.npz", gym.make("ChanceRAP-v0"))


def test_a_missing_file_and_another_environment_say_how_to_train():
    env = gym.make("MarkovBandit-v0")
    with pytest.raises(DataError, match=r"absent\.zip: no such file; `chancegym train`"):
        chancegym.make_agent("absent.zip", env)
    with pytest.raises(NotApplicableError, match=r"trained on ChanceRAP-v0.*train MarkovBandit-v0"):
        chancegym.make_agent(FILE, env)
