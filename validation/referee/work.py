"""The limits of a check, its threads, and its progress."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np

from .checks import Array, Refused

# Each is above what the solvers write.
LIMITS = {
    "bytes of JSON": 2**28,
    "bytes of channels": 2**31 + 2**27,
    "dB of SNR": 180,
    "terms in the rows of variants": 2**22,
    "bits in a common denominator": 2**12,
    "patterns on all tones and channels": 2**25,
    "slots to price in all leaves": 2**40,
    "terms to price in all leaves": 2**30,
    "word operations in an elimination": 2**28,
    "nodes on a tone": 2**19,
    "subsets of lines in all boxes": 2**34,
    "boxes": 2**22,
    "boxes of powers": 2**28,
    "orders on some tones": 2**21,
    "decoding orders": 2**10,
}
_THREADS = min(os.cpu_count() or 1, 4)
# Arrays of about this many numbers stay in the processor's cache.
_CHUNK_CELLS = 2**16


@dataclass
class Work:
    """`part` is which of how many equal parts of the `stage` is under way."""

    limits: bool = True
    progress: Callable[[str, float | None], None] | None = None
    stage: str = "checking the allocation"
    part: tuple[int, int] = 0, 1

    def within(self, what: str, count: int) -> None:
        if self.limits and count > LIMITS[what]:
            raise Refused(
                f"the check needs {count:,} {what}, and the limit is {LIMITS[what]:,}. If you "
                "trust the file, lift the limits with --no-limits, or from Python limits=False."
            )

    def map(self, task: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        """In threads, since NumPy lets go of the interpreter."""
        task, found = np.errstate(all="ignore")(task), []
        with ThreadPoolExecutor(_THREADS) as threads:
            for own in (threads.map if len(items) > 1 else map)(task, items):
                found.append(own)
                if self.progress is not None:
                    done = (self.part[0] + len(found) / len(items)) / self.part[1]
                    self.progress(self.stage, done)
        return found

    def over_tones(self, task: Callable[[Array], Array], count: int, cells_each: int) -> Array:
        """Joins what `task` gives for a few tones at a time. The tone is the last axis."""
        parts = min(1 + count * cells_each // _CHUNK_CELLS, count)
        return np.concatenate(self.map(task, np.array_split(np.arange(count), parts)), axis=-1)
