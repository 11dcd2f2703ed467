"""Store what a user of a release would have on disk, with what that release makes of it.

Run it in a checkout of the release: PYTHONPATH=. python path/to/store_files.py FOLDER
It uses only the command line and public names, so it runs on any release.
"""

import json
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import gymnasium as gym
import numpy as np

import chancegym

#: Each file's environment, its options, the loader of Stable-Baselines3, and flags of `train`.
AGENTS = {
    "rap.zip": ("ChanceRAP-v0", {"n_requests": 50}, "MaskablePPO", []),
    "rap.npz": ("ChanceRAP-v0", {"n_requests": 50}, None, []),
    "rap-lagrangian.zip": ("ChanceRAP-v0", {"n_requests": 50}, "PPO", ["--algo", "ppo-lagrangian"]),
    "inventory.zip": ("Inventory-v0", {}, "PPO", []),
    "packets.zip": ("PacketScheduling-v0", {}, "MaskablePPO", []),
    "revenue.zip": ("NetworkRevenue-v0", {}, "MaskablePPO", []),
    "packing.zip": ("ChanceBinPacking-v0", {}, "MaskablePPO", []),
    "routing.zip": ("DynamicRouting-v0", {}, "MaskablePPO", []),
}
RESUMED_TRAINING = ["train", "ChanceRAP-v0", "--set", "n_requests=50", "--steps", "60000"]
RESUMED_COMPARISON = [
    *("compare", "ChanceRAP-v0", "--agents", "greedy", "opd-corrected", "resolve"),
    *("--episodes", "6", "--set", "n_requests=50"),
]
#: With the default agents, which have changed since: `ppo` was one here, and `ppo-safe` was not.
RESUMED_DEFAULTS = ["compare", "Inventory-v0", "--episodes", "2", "--set", "horizon=5"]
COMMAND = [sys.executable, "-m", "chancegym"]


def first_actions(act, env_id, options):
    """Return a policy's first 25 actions on the episode of seed 0."""
    env, actions, ended = gym.make(env_id, **options), [], False
    obs, info = env.reset(seed=0)
    while len(actions) < 25 and not ended:
        actions.append(act(obs, info))
        obs, _, ended, _, info = env.step(actions[-1])
    return np.asarray(actions).tolist()


def store_agents(folder):
    actions = {}
    for name, (env_id, options, _, flags) in AGENTS.items():
        settings = [word for key, value in options.items() for word in ("--set", f"{key}={value}")]
        train = ["train", env_id, "--steps", "2000", "--out", folder / name, *flags, *settings]
        subprocess.run([*COMMAND, *train], check=True)
        agent = chancegym.make_agent(folder / name, gym.make(env_id, **options))
        actions[name] = first_actions(agent.act, env_id, options)
    (folder / "actions.json").write_text(json.dumps(actions) + "\n")


def store_checkpoint(folder):
    """Interrupt a run after some rounds; then let a copy of it finish."""
    checkpoint = folder / "interrupted.checkpoint.zip"
    run = subprocess.Popen([*COMMAND, *RESUMED_TRAINING, "--out", folder / "interrupted.zip"])
    written = set()
    while len(written) < 4:
        time.sleep(0.01)
        written |= {checkpoint.stat().st_mtime_ns} if checkpoint.exists() else set()
    run.send_signal(signal.SIGKILL)
    run.wait()
    shutil.copy(checkpoint, folder / "finished.checkpoint.zip")
    finish = [*RESUMED_TRAINING, "--out", folder / "finished.npz", "--resume"]
    subprocess.run([*COMMAND, *finish], check=True)


def store_unfinished_results(folder, command, suffix=""):
    """Keep what a kill leaves: the settings, some records, and a last line that is cut short."""
    subprocess.run([*COMMAND, *command, "--out", folder / "whole"], check=True)
    (unfinished := folder / f"unfinished{suffix}").mkdir()
    shutil.copy(folder / "whole/run.json", unfinished)
    lines = (folder / "whole/records.jsonl").read_text().splitlines(keepends=True)
    (unfinished / "records.jsonl").write_text("".join(lines[:14]) + lines[14][:40])
    shutil.move(folder / "whole/episodes.csv", folder / f"finished{suffix}_episodes.csv")
    shutil.rmtree(folder / "whole")


if __name__ == "__main__":
    target = Path(sys.argv[1])
    target.mkdir(parents=True)
    store_agents(target)
    store_checkpoint(target)
    store_unfinished_results(target, RESUMED_COMPARISON)
    store_unfinished_results(target, RESUMED_DEFAULTS, "_defaults")
    for leftover in [*target.glob("*.png"), *target.glob(".*.partial")]:
        leftover.unlink()
