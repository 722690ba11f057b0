"""The steps of a solve of 34, 40, 48 or 61, by either plan.

1. The master solves the relaxation, whose multipliers prove the bound.
2. Heuristics find allocations near it. Branch and price settles a user's integers.
3. In `model`, a small model whose gap is still open goes to the solver whole.
4. On a tiny one with added rows, branching then tries to complete the proof.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Self

from ...formulations.models.choices import Choices
from ...formulations.results.proofs import RowProof
from ..core.bounds import INFEASIBLE
from ..engine.job import Job
from ..engine.search import Search, Starts
from ..plan import (
    FINEST_TOLERANCE,
    MANY,
    MOST_INTEGERS,
    PRECODERS,
    THOROUGH,
    Rounds,
)
from ..pricing.listed_patterns import ListedPatterns
from ..pricing.proofs import missing_ranges, mixing_of
from ..pricing.relaxation import LpRelaxation, aim_of
from ..primal.cores import (
    NARROW,
    search_core,
    search_near_incumbent,
    search_runs,
    search_wider_cores,
)
from ..primal.diving import dive
from ..primal.heuristics import round_and_repair
from ..primal.selection import links_neighbours
from .branch_and_price import BranchAndPrice
from .branching import integer_values

_MOST_SPLITS_OF_A_PROOF = 100
# Validation prices every leaf.
_MOST_SPLITS_TO_TIGHTEN = 20_000
_ROUNDED = "The search found nothing closer to the bound, which lets patterns share a tone."
_SEARCHED = "The gap is open since the patterns are too many to list, and their search has a limit."
_BOXED = "The bound lets precoders share a tone, and its search of their powers has a limit."


class PatternSearch(Search):
    def __init__(self, job: Job, starts: Starts = (), kind: ListedPatterns | None = None) -> None:
        super().__init__(job, starts)
        self.kind: ListedPatterns = kind or job.plan.pricing()(job)
        self.root: LpRelaxation | None = None

    def run(self) -> Self:
        job, plan, guide, tree = self.job, self.job.plan, None, None
        for tolerance, rounds in plan.tries if job.stated.formulation.can_be_bounded else ():
            if self.root is None or not self.is_over:
                guide, tree = self._try(tolerance, rounds)
        is_open = plan.whole == "if the gap is open" and not self.is_over
        if (plan.whole == "always" or is_open) and self.bound != INFEASIBLE:
            from ..whole.handing_over import solve_whole  # only this waits for Pyomo

            solve_whole(self, guide)
        is_claimed = self.is_closed or self.outcome.status == "infeasible"
        if tree is not None and plan.is_tiny and (is_claimed or plan.whole == "never"):
            tree.anew().grow(_MOST_SPLITS_OF_A_PROOF, on_single_tones=True)
        self.outcome.why_open = {MANY: _SEARCHED, PRECODERS: _BOXED}.get(plan.kind, _ROUNDED)
        if plan.has_many_integers and not self.is_closed:
            self.outcome.note(
                f"With over {MOST_INTEGERS} integer variables, the bound relaxes them."
            )
        return self

    def _try(
        self, tolerance: float, rounds: Rounds
    ) -> tuple[LpRelaxation | None, BranchAndPrice | None]:
        """Returns the relaxation that led to allocations, and any tree."""
        job, plan, stated, kind = self.job, self.job.plan, self.job.stated, self.kind
        # A search of the patterns could take all the time, and so could its ceilings.
        share = 1.0 if plan.kind.is_listed else 0.5
        with job.run.for_a_share(share):
            self.root = root = kind.relax(stated, self.root and self.root.kept, None, tolerance)
        bounds_last = plan.kind == MANY and not plan.most_splits and not root.infeasible
        if not bounds_last:
            self.offer_bound(kind.bound(stated, root))
        if self.bound == INFEASIBLE:
            return None, None
        if self.bound is None and root.y is not None and stated.formulation:
            self.outcome.note(missing_ranges(root.pricer.program, root.y))
        guides, guide, tree = self._guides(), root, None
        if guides is not kind or stated.strengthened:
            guide = guides.relax(stated.strengthened or stated, tolerance=tolerance)
        if (
            plan.most_splits
            and self.outcome.bound
            and isinstance(self.outcome.bound.proof, RowProof)
        ):
            tree = BranchAndPrice(self, root, kind, guides)
        goes_whole = (
            job.whole or stated.formulation.unread or (plan.is_tiny and plan.whole != "never")
        )
        self.aim = aim_of(root) if bounds_last else None
        if guide.has_point and not goes_whole:
            with job.run.for_a_share(share if bounds_last else 1.0):
                self._find_allocations(guide, guides, tree, rounds)
        if bounds_last and job.needs_bound:
            self.aim = None
            self.offer_bound(kind.bound(stated, root))
        return guide, tree

    def _guides(self) -> ListedPatterns:
        """What leads to allocations: the model's own patterns."""
        job, layout = self.job, self.job.model and self.job.model.layout
        if layout is None or layout.complete:
            return self.kind
        return ListedPatterns(job, Choices(job.problem, layout.choices.shortlist))

    def _find_allocations(
        self,
        root: LpRelaxation,
        guides: ListedPatterns,
        tree: BranchAndPrice | None,
        rounds: Rounds,
    ) -> None:
        """A model that will not be solved whole gets the tree and wider cores."""
        stated, plan = self.job.stated, self.job.plan
        if stated.formulation and not root.temperature and links_neighbours(root):
            search_runs(self, root)
            if self.incumbent.feasible:
                return
        guide = dive((stated.strengthened or stated).formulation, root, guides)
        if tree is not None and integer_values(root):
            if not tree.try_values_of(guide):
                search_core(self, guide, NARROW)  # it may still move the integers
            if not tree.grow(plan.most_splits) and plan.whole == "never":
                self.outcome.note(f"The tree stopped at its limit of {plan.most_splits:,} splits.")
            if self.incumbent.feasible or self.bound == INFEASIBLE:
                return
            tree = None
        round_and_repair(self, guide, rounds)
        search_core(self, guide, NARROW)
        if plan.whole == "if the gap is open":
            return
        search_near_incumbent(self, guide)
        if stated.objective.has_further_levels and self.incumbent.feasible:
            return  # the later levels would give up what little is left to gain
        node = guide
        if tree is not None and not self.is_over:
            tree.grow(plan.most_splits)
            node = tree.best_relaxation()
        if node is not guide and node.has_point and not self.is_over:
            round_and_repair(self, node, rounds)
        search_wider_cores(self, node if node.has_point else guide, guide)

    def tightening(self) -> Iterator[None]:
        """Yields once it is ready, and then after each step on the bound or the incumbent."""
        job, stated, kind, root = self.job, self.job.stated, self.kind, self.root
        if not job.plan.kind.is_listed and root is not None and root.has_point:
            yield
            for relaxation in kind.deeper(self, root):
                if relaxation is not None:
                    round_and_repair(self, relaxation, THOROUGH)
                yield
        elif job.plan.kind.is_listed and self._guides() is kind and self.bound not in (None, 0):
            root = kind.relax(stated, root and root.kept, None, FINEST_TOLERANCE)
            self.offer_bound(bound := kind.bound(stated, root))
            if bound and self.outcome.bound and not stated.has_rows:
                reached, mixing = bound.relaxation_value, mixing_of(root)
                self.outcome.bound = replace(
                    self.outcome.bound, relaxation_value=reached, mixing=mixing
                )
            yield
            tree = BranchAndPrice(self, root, kind, kind)
            yield from islice(tree.tightening(), _MOST_SPLITS_TO_TIGHTEN)
