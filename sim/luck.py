"""Keyed random numbers: each is a hash of (seed, replication, purpose, consumer, period).

Nothing is used up by a draw, so block size, workers and an added policy change no one's luck.
Across consumers the numbers are a SplitMix64 stream that starts where the rest of the key says.
"""

import hashlib

import numpy as np

from sim.arrays import Floats, Keys, inlined, kernel, read_only

_STRIDE = np.uint64(0x9E3779B97F4A7C15)
_BITS_OF_ONE = 0x3FF << 52


@inlined
def scramble(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def period_key(key: int, period: int) -> np.uint64:
    return scramble(np.uint64(key) + np.uint64(period) * _STRIDE)


@inlined
def spread(consumer: np.uint64) -> np.uint64:
    return consumer * _STRIDE


@inlined
def bits(key: np.uint64, spread_consumer: np.uint64) -> np.int64:
    """52 random bits."""
    return np.int64(scramble(key + spread_consumer) >> np.uint64(12))


@inlined
def uniform(key: np.uint64, consumer: np.uint64) -> float:
    """A number strictly between 0 and 1, so that chances of 0 and 1 are exact and quantiles finite."""
    # The float with these bits after its point lies from 1 to 2. Converting a whole number would not vectorise.
    return np.int64(bits(key, spread(consumer)) | _BITS_OF_ONE).view(np.float64) - (1 - 2.0**-53)


@inlined
def as_bits(chance: float) -> np.int64:
    """`uniform` is below the `chance` exactly if `bits` are below this. Whole numbers are quicker to compare."""
    return np.int64(np.ceil(chance * 2.0**52 - 0.5))


@kernel
def _fill(key: int, period: int, consumers: Keys, out: Floats) -> None:
    start = period_key(key, period)
    for i in range(consumers.size):
        out[i] = uniform(start, consumers[i])


class Luck:
    """The random numbers of one purpose in one replication."""

    def __init__(self, seed: int, replication: int, purpose: str) -> None:
        digest = hashlib.blake2b(f"{seed}/{replication}/{purpose}".encode(), digest_size=8).digest()
        self.key = int.from_bytes(digest, "little", signed=True)

    def draw(self, consumers: Keys, period: int = 0, out: Floats | None = None) -> Floats:
        """One uniform number for each consumer key."""
        out = np.empty(consumers.size) if out is None else out
        _fill(self.key, period, read_only(consumers), out)  # writable keys would have it compiled a second time
        return out
