"""Random numbers keyed by the piece of work that uses them."""

import hashlib
import numbers

import attrs
import numpy as np

from latentvol.core.errors import InputError, shown


def _whole_seed(seed: int) -> int:
    if isinstance(seed, bool) or not isinstance(seed, numbers.Integral) or seed < 0:
        raise InputError(f"seed must be a whole number, zero or more, not {shown(seed)}")
    return int(seed)


@attrs.frozen
class Streams:
    """Independent random streams from one seed.

    A stream depends on its key alone, so results do not depend on which thread or worker does a
    piece of work, nor on the order of the pieces.
    """

    seed: int = attrs.field(converter=_whole_seed)

    def generator(self, *key: str | int) -> np.random.Generator:
        """Return a new generator at the start of the stream with this key."""
        digest = hashlib.blake2b("\0".join(map(str, key)).encode(), digest_size=16).digest()
        sequence = np.random.SeedSequence(self.seed, spawn_key=(int.from_bytes(digest, "little"),))
        return np.random.Generator(np.random.SFC64(sequence))
