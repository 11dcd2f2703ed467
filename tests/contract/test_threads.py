"""Threads divide a vector environment's batch, and change nothing else."""

import copy
import gc
import multiprocessing
import pickle
import threading

import gymnasium as gym
import joblib
import numba
import numpy as np
import pytest

from chancegym.envs import threads as threads_module
from tests.contract.suite import IDS

ID = "ChanceRAP-v0"


@pytest.fixture(autouse=True)
def _three_cores(monkeypatch):
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 3)


def started(env_id=ID, num_envs=37, **options):
    envs = gym.make_vec(env_id, num_envs, **options)
    envs.reset(seed=0)
    return envs


def rollout(envs, steps=5):
    envs.action_space.seed(0)
    return [envs.step(envs.action_space.sample()) for _ in range(steps)]


def workers_since(before):
    return [t for t in set(threading.enumerate()) - before if t.name.startswith("chancegym-")]


@pytest.mark.parametrize("env_id", IDS)
def test_kernels_never_write_to_the_model_that_threads_share(env_id):
    envs = gym.make_vec(env_id, 4)
    model = copy.deepcopy(envs._dynamics.model)
    envs.reset(seed=0)
    rollout(envs, 30)
    np.testing.assert_equal(envs._dynamics.model, model)


@pytest.mark.parametrize("env_id", [ID, "MarkovBandit-v0", "NetworkUtility-v0"])
def test_a_kernel_in_columns_leaves_the_columns_of_other_threads_alone(env_id):
    envs, mine = started(env_id), 11
    rollout(envs)
    actions, dynamics = envs._check(envs.action_space.sample()), envs._dynamics
    before, states = envs._states.copy(), envs._states.copy("F")
    outputs = envs._allocate(envs.num_envs)
    for output in outputs:
        output[mine:] = 1
    keys, times = envs._keys[:mine], envs._times[:mine]
    columns = [output.T for output in outputs]
    dynamics.kernels.step_batch(dynamics.model, keys, times, states.T, actions[:mine], *columns)
    envs.step(actions)
    np.testing.assert_equal(states[mine:], before[mine:])
    for output, whole in zip(outputs, envs._last, strict=True):
        np.testing.assert_equal(output[:mine], whole[:mine])
        assert (output[mine:] == 1).all()


# Each compiles a kernel, so there is one family in columns and one in rows.
@pytest.mark.parametrize("env_id", [ID, "Inventory-v0"])
def test_results_do_not_depend_on_threads(env_id):
    outcomes = []
    for threads in (1, 2, 3):
        envs = started(env_id, threads=threads, max_episode_steps=12)
        assert envs.unwrapped.threads == threads
        # Fewer environments than threads start anew, and are then out of step with the others.
        seen = [*rollout(envs), envs.reset(options={"reset_mask": np.arange(37) == 20})]
        outcomes.append([*seen, *rollout(envs, 30)])
        envs.close()
    np.testing.assert_equal(outcomes[1], outcomes[0])
    np.testing.assert_equal(outcomes[2], outcomes[0])


def test_masks_and_final_info_do_not_depend_on_threads():
    one, three = (rollout(started(threads=n, n_requests=20), 45) for n in (1, 3))
    assert not all(info["action_mask"].all() for *_, info in one[:19])
    np.testing.assert_equal(three, one)


def test_there_are_no_threads_unless_asked_and_none_after_close():
    before = set(threading.enumerate())
    plain = started()
    assert not workers_since(before)
    envs = started(threads=3)
    assert len(workers_since(before)) == 2
    envs.close()
    assert not workers_since(before)
    np.testing.assert_equal(rollout(envs), rollout(plain))


def test_threads_end_with_an_environment_that_is_dropped():
    before = set(threading.enumerate())
    envs = started(threads=2)
    (worker,) = workers_since(before)
    del envs
    gc.collect()
    worker.join(30)
    assert not worker.is_alive()


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda envs: pickle.loads(pickle.dumps(envs))])
def test_a_copy_goes_on_alike(clone):
    envs = started(threads=2)
    twin = clone(envs)
    assert twin.threads == 2
    np.testing.assert_equal(rollout(twin), rollout(envs))


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_process_goes_on_alike():
    envs, context = started(threads=2), multiprocessing.get_context("fork")
    here, there = context.Pipe()
    child = context.Process(target=lambda: there.send(rollout(envs)), daemon=True)
    child.start()
    assert here.poll(60)
    np.testing.assert_equal(here.recv(), rollout(envs))
    child.join()


def test_a_workers_error_reaches_the_caller(monkeypatch):
    share_kernel = threads_module.share_kernel

    def failing_kernel(*family):
        def call(progress, thread, *arguments):
            if thread:
                raise MemoryError("in the worker")
            share_kernel(*family)(progress, thread, *arguments)

        return call

    monkeypatch.setattr(threads_module, "share_kernel", failing_kernel)
    with pytest.raises(MemoryError, match="in the worker"):
        started(threads=2)


def test_threads_are_limited_by_the_cores_and_the_batch():
    assert gym.make_vec(ID, 8, threads=64).threads == 3
    assert gym.make_vec(ID, 2, threads=3).threads == 2


def test_threads_are_off_in_a_pool_like_that_of_compare():
    def threads_there():
        return gym.make_vec(f"chancegym:{ID}", 8, threads=2).threads

    with joblib.parallel_config("loky", inner_max_num_threads=1):
        assert joblib.Parallel(2)([joblib.delayed(threads_there)()]) == [1]


@pytest.mark.parametrize("threads", [0, -1, 1.5, "two"])
def test_an_impossible_number_of_threads_is_refused(threads):
    with pytest.raises(ValueError, match="threads"):
        gym.make_vec(ID, 4, threads=threads)
