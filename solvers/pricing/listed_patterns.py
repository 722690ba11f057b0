"""The first kind of tone, which the others extend: every pattern is listed and priced."""

import math
from collections.abc import Iterator

from ...formulations.linear.presolve import Presolved
from ...formulations.models.choices import Choices
from ...formulations.problems.stated import StatedProblem
from ...network.patterns import all_patterns
from ..core.bounds import Bound
from ..engine.job import Job
from ..engine.search import Search
from ..plan import NEWTON
from .pricer import Pricer
from .proofs import node_bound
from .relaxation import Kept, LpRelaxation, relax_by_lp, relax_by_newton

# The paper's certificate lets a slot send any power. The LP's columns stop at this many budgets.
_PLAIN_REACH = 64.0


class ListedPatterns:
    """Solves the relaxation of a job, and of each node that a dive or a tree makes of it.

    Its `choices`, with their tables, are made once and serve every node. A kind with other choices
    overrides `offered`. One that prices them in its own way names a subclass in `pricer_type`.
    """

    pricer_type = Pricer

    def __init__(self, job: Job, choices: Choices | None = None) -> None:
        self.job, self.choices = job, choices or self.offered(job)
        self._latest: Pricer | None = None

    @staticmethod
    def offered(job: Job) -> Choices:
        problem = job.problem
        return Choices(
            problem, all_patterns(problem.groups_on)[None] if problem.vectoring else None
        )

    def relax(
        self,
        stated: StatedProblem,
        kept: Kept | None = None,
        cutoff: float | None = None,
        tolerance: float | None = None,
    ) -> LpRelaxation:
        """With a `cutoff`, it may end as soon as it is clear on which side of that the value is."""
        run, plan, program = self.job.run, self.job.plan, stated.relaxed
        tolerance, has_rows = tolerance or plan.node_tolerance, self.job.stated.has_rows
        run.report("pricing the patterns")
        if plan.master == NEWTON:
            pricer = self._pricer(program, 1.0 if has_rows else math.inf, keeps_limits=False)
            start = kept and program.multipliers_from(kept.multipliers)
            if relaxation := relax_by_newton(pricer, run, tolerance, cutoff, start):
                return relaxation
            run.say("Newton's method did not converge, so the LP master takes over")
        pricer = self._pricer(program, 1.0 if has_rows else _PLAIN_REACH, keeps_limits=True)
        return relax_by_lp(pricer, run, tolerance, None, cutoff, kept)

    def bound(
        self, stated: StatedProblem, relaxation: LpRelaxation, cutoff: float | None = None
    ) -> Bound | None:
        """A true bound on every pattern, with its proof. A shortlist gives none.

        With a `cutoff`, it need only be tight enough to tell on which side of that the value is.
        """
        if not self.choices.is_complete:
            return None
        step = self.job.stated.objective_step
        return node_bound(stated, relaxation, relaxation.pricer.ceiling, step)

    def deeper(self, search: Search, root: LpRelaxation) -> Iterator[LpRelaxation | None]:
        """Tightens a kind that is not listed. Yields each new relaxation, and None for a bound."""
        return iter(())

    def _pricer(self, program: Presolved, reach: float, keeps_limits: bool) -> Pricer:
        self._latest = self.pricer_type(program, self.choices, reach, self._latest, keeps_limits)
        return self._latest
