"""40 and 61 one group at a time, as in the paper. That is far quicker than one joint search."""

from dataclasses import dataclass, replace

import numpy as np

from ...formulations.base import Problem, Variant
from ...formulations.results.allocation import Allocation, active_of
from ...formulations.rules import Rules
from ...formulations.variants.records import is_built_in
from ...network.support.arrays import IDLE
from ..core.judge import Judge
from ..core.outcome import Outcome, Proof
from .job import NOT_BETTERED, Job, Search, Starts
from .milp_route import solve_milp_model

_FEW_GROUPS = 4


@dataclass(frozen=True)
class _OneGroup(Variant):
    group: int

    def adjust(self, rules: Rules, problem: Problem) -> Rules:
        own = problem.scenario.group_of_line == self.group
        return replace(rules, on=rules.on & own, guaranteed_mbps=rules.guaranteed_mbps * own)


def has_independent_groups(job: Job) -> bool:
    """No built-in variant ties groups together, and under max-min each has its own optimum."""
    problem = job.problem
    if problem.vectoring or job.model is not None:
        return False
    max_min = problem.rules.objective in ("max-min", "lexicographic")
    return max_min and all(map(is_built_in, problem.all_variants))


def solve_each_group(job: Job, starts: Starts) -> Outcome:
    """The lowest group's bound holds for all. So does its certificate, since rows go by name."""
    problem, search = job.problem, Search(job, starts)
    start, outcome = search.best, search.outcome
    groups = [g for g, group in enumerate(problem.groups_on) if group]
    parts: list[Outcome] = []
    for g in groups:
        if job.run.overdue and len(groups) - len(parts) > _FEW_GROUPS:
            break  # each would take a moment to stop, and any warm start stands
        alone = replace(problem, variants=(*problem.variants, _OneGroup(g)))
        own = np.arange(len(problem.groups_on)) == g
        lent = [(name, Allocation(np.where(own, active_of(a), IDLE))) for name, a in starts]
        share = 1 / (len(groups) - len(parts))
        part = solve_milp_model(replace(job, judge=Judge.of(alone), time_share=share), lent)
        if part.status == "infeasible":
            return replace(part, judge=job.judge)
        parts.append(part)
        outcome.status = part.status or outcome.status
        outcome.unproven |= part.unproven
        outcome.note(part.message.replace(NOT_BETTERED, "").strip())

    outcome.unproven |= len(parts) < len(groups)
    proofs = [p.proof.certified(problem) if isinstance(p.proof, Proof) else p.proof for p in parts]
    known = [proof for proof in proofs if proof is not None]
    outcome.proof = min(known, key=lambda proof: proof.gain, default=None)
    if outcome.proof is not None:
        reached = [proof and proof.certificate.relaxation_mbps for proof in proofs]
        reached += [None] * (len(groups) - len(parts))
        least = None if None in reached else min(value or 0.0 for value in reached)
        certificate = replace(outcome.proof.certificate, relaxation_mbps=least)
        outcome.proof = outcome.proof._replace(certificate=certificate)
    outcome.word = min((part.word for part in parts if part.word is not None), default=None)
    found = [active_of(part.allocation) for part in parts if part.allocation is not None]
    if len(found) == len(groups):
        merged = job.judge.judged(Allocation(np.max(found, axis=0)))
        lenders = [part.judged.found_by for part in parts if part.judged and part.judged.found_by]
        if lenders and (len(lenders) == len(parts) or (start and merged.gain <= start.gain)):
            merged = merged._replace(found_by=lenders[0])
        outcome.take(merged)
    return search.finished()
