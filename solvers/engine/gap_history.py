"""The gap as it falls while a solve is tightened."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from ...formulations.problems.stated import StatedProblem
from ...formulations.results.gaps import relative_gap, without_noise
from ..core.bounds import INFEASIBLE
from ..core.outcome import History
from ..core.run import Run

_FINISHED = "Tightening ended early, since it has nothing left to try."


class GapHistory:
    def __init__(self, stated: StatedProblem, run: Run) -> None:
        self.stated, self.run, self.gap = stated, run, 1.0
        self.history: History = []

    @property
    def is_over(self) -> bool:
        return self.gap <= self.run.gap or self.run.stopped

    @property
    def why_it_ended(self) -> str:
        """The message for when no step is left."""
        return "" if self.is_over else _FINISHED

    def note(self, value: float, bound: float) -> None:
        """Both are of the objective as it is maximised, and infinite while there is none."""
        stated, earlier = self.stated, len(self.history)
        if bound == INFEASIBLE:
            self.gap = 0.0
        elif math.isfinite(bound - value):
            self.gap = relative_gap(value, without_noise(value, bound, stated.resolution))
            if not self.history or self.history[-1]["gap"] != self.gap:
                self.history.append({"seconds": self.run.elapsed_s, "gap": self.gap})
                if stated.in_mbps(value) is not None:
                    self.history[-1] |= {
                        "objective_mbps": stated.sign * value,
                        "bound_mbps": stated.sign * bound,
                    }
        figures = {"gap": self.gap} if len(self.history) > earlier else {}
        self.run.report("tightening", None, **figures)

    @contextmanager
    def shown(self) -> Iterator[None]:
        """Whatever the stage, it is the gap that the user waits for."""
        if (progress := self.run.progress) is not None:
            self.run.progress = lambda stage, done: progress(f"{self._headline}: {stage}", done)
        try:
            yield
        finally:
            self.run.progress = progress

    @property
    def _headline(self) -> str:
        return f"gap {self.gap:.4%}" if self.history else "no allocation yet"
