import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

import chancegym
from chancegym.core import chance, rng
from chancegym.core.jit.cache import KernelFiles, use_named_files

PROBE = """
from chancegym.core import chance, rng
print(chance.draw(0, 0.0, 1.0, rng.episode_key(0), 0), sum(chance.draw.stats.cache_hits.values()))
"""


@pytest.fixture
def installed(tmp_path):
    """A copy of the package that has compiled nothing."""
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(chancegym.__file__).parent, tmp_path / "chancegym", ignore=ignored)
    return tmp_path


def probe(folder, before="", **variables):
    env = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"} | variables
    command = [sys.executable, "-c", before + PROBE]
    output = subprocess.run(command, cwd=folder, env=env, capture_output=True, check=True).stdout
    return tuple(map(float, output.split()))


def test_the_cache_notices_a_change_in_a_kernel_that_is_only_called(installed):
    value, _ = probe(installed)
    assert probe(installed) == (value, 1)
    callee = installed / "chancegym/core/rng.py"
    callee.write_text(callee.read_text("utf-8").replace("sqrt(2.0 *", "sqrt(8.0 *"), "utf-8")
    assert probe(installed) == pytest.approx((2 * value, 0))


def test_kernels_compile_where_no_cache_can_be_written(installed):
    # A file in the folder's place stops root too, which permissions would not.
    blocked = installed / "chancegym/core/__pycache__"
    blocked.touch()
    value, _ = probe(installed, XDG_CACHE_HOME=str(blocked), HOME=str(blocked))
    assert value == chance.draw(0, 0.0, 1.0, rng.episode_key(0), 0)


FULL_DISK = """
import errno, os
def refuse(*_): raise OSError(errno.ENOSPC, "No space left on device")
os.fsync = refuse
"""


def test_a_failed_write_after_an_upgrade_leaves_no_old_kernel_running(installed):
    value, _ = probe(installed)
    callee = installed / "chancegym/core/rng.py"
    callee.write_text(callee.read_text("utf-8").replace("sqrt(2.0 *", "sqrt(8.0 *"), "utf-8")
    assert probe(installed, before=FULL_DISK) == pytest.approx((2 * value, 0))
    assert probe(installed) == pytest.approx((2 * value, 0))


def test_two_writers_keep_each_signature_apart_and_a_damaged_file_is_a_miss(tmp_path):
    first, second = (KernelFiles(tmp_path, "f", "same sources") for _ in range(2))
    assert first.load("int") is second.load("float") is None
    first.save("int", "code for int")
    second.save("float", "code for float")
    assert [first.load("float"), second.load("int")] == ["code for float", "code for int"]
    for path in tmp_path.iterdir():
        path.write_bytes(path.read_bytes()[:-3])
    assert first.load("int") is None


def test_a_numba_with_another_cache_is_refused():
    with pytest.raises(RuntimeError, match="does not know the cache of numba"):
        use_named_files(SimpleNamespace(_cache=SimpleNamespace()))


FIRST_STEPS = """
import gymnasium as gym, chancegym
from chancegym.envs.rap.dynamics import step
env = gym.make("ChanceRAP-v0", n_requests=600)
for episode in range(2):
    env.reset(seed=0)
    print(sum(env.step(1)[1] for _ in range(600)), len(step.kernel.overloads))
"""


def test_the_first_steps_do_not_wait_for_the_compiler_and_a_wait_is_said_once(tmp_path):
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    cold, warm = (
        subprocess.run([sys.executable, "-c", FIRST_STEPS], env=env, capture_output=True, text=True)
        for _ in range(2)
    )
    reward = warm.stdout.split()[0]
    assert cold.stdout.split() == [reward, "0", reward, "1"]
    assert cold.stderr.count("compiling kernels") == 1
    assert (warm.stdout.split(), warm.stderr) == ([reward, "1"] * 2, "")
