"""Every vector environment against Gymnasium's vector CartPole, and ChanceRAP against JAX's peers.

gymnax and Jumanji are optional; see requirements.txt.
"""

import importlib
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from benchmarks.harness import Work, race, race_steps, stepping
from chancegym.core.extras import installed

NUM_ENVS = 1024
RAP = "ChanceRAP-v0"
RAP_STEPS = 1001  # an episode and its reset

# For each id: the steps of a round, and the target if it has one.
ROWS: dict[str, tuple[int, float | None]] = {
    RAP: (RAP_STEPS, 2),
    "NetworkRevenue-v0": (603, 1),
    "NetworkUtility-v0": (620, 0.5),
    "MarkovBandit-v0": (510, 0.3),
    "Inventory-v0": (600, None),
    "PacketScheduling-v0": (1001, None),
    "ChanceBinPacking-v0": (330, 0.1),
    "DynamicRouting-v0": (200, 0.02),
}


def against_cartpole(
    env_id: str, num_envs: int, steps: int, target: float | None, threads: int
) -> None:
    ours = gym.make_vec(env_id, num_envs, threads=threads)
    what = f"{env_id}, {num_envs:,} environments" + f" in {threads} threads" * (threads > 1)
    peer = gym.make_vec("CartPole-v1", num_envs)
    race_steps(f"{what}, against vector CartPole", ours, peer, target, steps)
    ours.close()


def jax_stepping(step: Callable[..., Any], carry: Any, n_actions: int) -> Work:
    """Return a call that makes random steps from Python, as a trainer outside JAX would.

    `step` takes and returns what it carries over, with the outputs after that. JAX may run the
    steps in the background, on any core; the call waits only for the last.
    """
    jax = importlib.import_module("jax")
    drawn = np.random.default_rng(0).integers(n_actions, size=(RAP_STEPS, NUM_ENVS), dtype=np.int32)
    actions, compiled = [jax.device_put(row) for row in drawn], jax.jit(step)

    def work() -> None:
        nonlocal carry
        for action in actions:
            carry, outputs = compiled(carry, action)
        jax.block_until_ready(outputs)

    return work


def gymnax_cartpole() -> Work:
    jax, gymnax = map(importlib.import_module, ("jax", "gymnax"))
    env, params = gymnax.make("CartPole-v1")

    def step(carry: Any, actions: Any) -> Any:
        keys = jax.random.split(carry[0], NUM_ENVS + 1)
        obs, state, *rest = jax.vmap(env.step, (0, 0, 0, None))(keys[1:], carry[1], actions, params)
        return (keys[0], state), (obs, rest)

    keys = jax.random.split(jax.random.key(0), NUM_ENVS + 1)
    _, state = jax.vmap(env.reset, (0, None))(keys[1:], params)
    return jax_stepping(step, (keys[0], state), 2)


def jumanji_knapsack() -> Work:
    jax, jumanji, wrappers = map(importlib.import_module, ("jax", "jumanji", "jumanji.wrappers"))
    env = wrappers.AutoResetWrapper(jumanji.make("Knapsack-v1"))
    state, _ = jax.vmap(env.reset)(jax.random.split(jax.random.key(0), NUM_ENVS))
    return jax_stepping(jax.vmap(env.step), state, int(env.action_spec.num_values))


def against_jax() -> None:
    ours = stepping(gym.make_vec(RAP, NUM_ENVS), RAP_STEPS)
    for package, name, peer in (
        ("gymnax", "gymnax's CartPole", gymnax_cartpole),
        ("jumanji", "Jumanji's Knapsack", jumanji_knapsack),
    ):
        what = f"{RAP}, {NUM_ENVS:,} environments, against {name}"
        if installed(package):
            race(what, ours, peer(), 1, rounds=3, units=RAP_STEPS)
        else:
            print(f"{what}: skipped, as {package} is not installed")


if __name__ == "__main__":
    for env_id, (steps, target) in ROWS.items():
        against_cartpole(env_id, NUM_ENVS, steps, target, threads=1)
    for num_envs in (NUM_ENVS // 2, NUM_ENVS, 2 * NUM_ENVS):
        against_cartpole(RAP, num_envs, RAP_STEPS, 3, threads=2)
    against_jax()  # last, since JAX keeps threads of its own
