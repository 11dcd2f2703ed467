"""Counter-based random numbers: draw `counter` of the stream `key` is a pure function of both.

So arrivals cannot depend on actions, an episode's state is one integer, kernels need no
generator object, and episodes stay the same across NumPy versions. The mixer is SplitMix64's
(Steele, Lea and Flood, "Fast splittable pseudorandom number generators", 2014).
"""

import math
import secrets
from typing import Any

import numpy as np

from chancegym.core.arrays import Floats, Keys
from chancegym.core.jit import inline, kernel
from chancegym.core.options import integer

Key = np.uint64

#: Training uses seeds from here up and `compare` only lower ones, so they share no episode.
FIRST_TRAINING_SEED = 2**62

_WORD = 2**64 - 1
_GOLDEN, _FIRST, _SECOND = 0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB
_EPISODE, _NEXT_EPISODE, _AGENT = 0x243F6A8885A308D3, 0x13198A2E03707344, 0xA4093822299F31D0
_SUBSTREAM = 0x082EFA98EC4E6C89


def _mix(word: Any) -> Any:
    word = ((word ^ (word >> 30)) * _FIRST) & _WORD
    word = ((word ^ (word >> 27)) * _SECOND) & _WORD
    return word ^ (word >> 31)


def _key(seed: int | None, purpose: int) -> Key:
    # In Python's integers, so that a seed may have any size and a reset compiles nothing.
    rest = secrets.randbits(64) if seed is None else integer("seed", seed, 0)
    word = purpose
    while True:
        word = _mix((word + (rest & _WORD) * _GOLDEN) & _WORD)
        rest >>= 64
        if not rest:
            return Key(word)


def episode_key(seed: int | None) -> Key:
    """Return the key of the episode with this seed, or a random key for None."""
    return _key(seed, _EPISODE)


def next_episode_key(key: Key) -> Key:
    """Return the key of the episode that follows `key`'s when `reset` is given no seed."""
    return _key(int(key), _NEXT_EPISODE)


def next_episode_keys(keys: Keys) -> Keys:
    """Return `next_episode_key` of each key in a batch."""
    return np.asarray(_mix(Key(_NEXT_EPISODE) + keys * Key(_GOLDEN)))


def agent_key(seed: int | None) -> Key:
    """Return an agent's key. It differs from the episode's, so samples cannot reveal the future."""
    return _key(seed, _AGENT)


def agent_generator(seed: int | None) -> np.random.Generator:
    """Return a NumPy generator for an agent that draws outside kernels."""
    return np.random.default_rng(int(agent_key(seed)))


def substream(key: Key, index: int) -> Key:
    """Call `stream` from Python, and return a `Key` where the kernel returns a plain int."""
    return Key(stream(Key(key), index))


@inline
def bits(key: Key, counter: int) -> np.uint64:
    """Return 64 random bits."""
    word = np.uint64(key) + np.uint64(counter + 1) * np.uint64(_GOLDEN)
    word = (word ^ (word >> np.uint64(30))) * np.uint64(_FIRST)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(_SECOND)
    return word ^ (word >> np.uint64(31))


@inline
def stream(key: Key, index: int) -> Key:
    """Return the key of an independent stream: one for each purpose, step or sample."""
    return bits(np.uint64(key) ^ np.uint64(_SUBSTREAM), index)


@inline
def uniform(key: Key, counter: int) -> float:
    """Return a uniform number strictly between 0 and 1."""
    return float(np.int64(bits(key, counter) >> np.uint64(12)) + 0.5) * 2.0**-52


@kernel
def uniforms(key: Key, count: int) -> Floats:
    """Return the first `count` of a stream's uniform numbers."""
    draws = np.empty(count)
    for counter in range(count):
        draws[counter] = uniform(key, counter)
    return draws


@inline
def below(key: Key, counter: int, size: int) -> int:
    """Return a uniform integer from 0 to `size` - 1."""
    return min(int(uniform(key, counter) * size), size - 1)


@inline
def exponential(key: Key, counter: int) -> float:
    """Return an exponential number with mean 1."""
    return -math.log(uniform(key, counter))


@kernel
def normal(key: Key, counter: int) -> float:
    """Return a standard normal number (Box-Muller)."""
    pair = stream(key, counter)
    return math.sqrt(2.0 * exponential(pair, 0)) * math.cos(2.0 * math.pi * uniform(pair, 1))
