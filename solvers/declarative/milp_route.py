"""The method `model` for 34, 40, 48 and 61.

1. Column generation solves the LP relaxation, whose multipliers prove the bound.
2. The solver gets small MILPs around that relaxation, the cores.
   Branch and price settles a user's integers, and tightens the bound.
3. A small model whose gap is still open goes to the solver whole, as does any that needs to.
4. On a tiny one with added rows, branching then tries to prove what that solver claims.
"""

import math

import numpy as np

from ...formulations.models.implicit_rows import ImplicitModel
from ...formulations.models.offered_patterns import MAX_SLOTS, every_pattern, slot_count
from ...formulations.models.power_rows import PowerModel
from ...formulations.models.tone_model import ToneModel
from ...formulations.problem_link import is_bounded_without_crosstalk
from ...formulations.problems.downstream_power import build_power_model
from ...formulations.results.proofs import RowProof
from ...formulations.robust import is_robust
from ...network.patterns import pattern_count
from ...network.support.arrays import Ints
from ...network.support.errors import UnsupportedError
from ..core.bounds import INFEASIBLE
from ..core.outcome import Outcome
from .branch_and_price import BranchAndPrice
from .column_generation.branching import MOST_INTEGERS, has_many_integers, integer_values
from .column_generation.generation import LpRelaxation
from .column_generation.proofs import missing_ranges, node_bound
from .job import Job, Search, Starts
from .primal.diving import dive
from .primal.search import (
    NARROW,
    WIDE,
    search_core,
    search_near_incumbent,
    search_runs,
    search_wider_cores,
)
from .primal.selection import core_around, links_neighbours
from .relaxations import Relaxations
from .shortlisted import ShortlistedRelaxations
from .whole.outer_approximation import OuterApproximation
from .whole.whole_model import WholeModel

# Up to these sizes a solver gets somewhere on the whole model, so it gets that after one core.
_FEW_BINARIES, _FEW_SLOTS = 20_000, 12_000
# Added rows make a whole model much harder.
_FEW_UNITS = 256
# With this few choices in all, a core saves nothing.
_FEW_CHOICES = 100
# A small model has the whole solve to fall back on.
_MOST_SPLITS, _MOST_SPLITS_IF_SMALL, _MOST_SPLITS_OF_A_PROOF = 2000, 200, 100


def solve_milp_model(job: Job, starts: Starts) -> Outcome:
    _refuse_if_implicit(job)
    search, relaxations = Search(job, starts), Relaxations(job)
    root = _solve_root(search, relaxations)
    guide, guides = _guide(job, root, relaxations)
    tree = None
    if root is not None and _can_branch(search) and not has_many_integers(root):
        tree = BranchAndPrice(search, root, relaxations, guides)
    if guide is not None and _has_use_for_cores(job, guide):
        _search_cores(search, guide, guides, tree)
    is_whole = _needs_whole(job) or (_is_small(job) and not search.is_over)
    if is_whole and search.bound != INFEASIBLE:
        _solve_whole(search, guide)
    is_claimed = search.is_closed or search.outcome.status == "infeasible"
    if tree is not None and guide is not None and is_claimed and _is_tiny(job, guide):
        tree.grow(_MOST_SPLITS_OF_A_PROOF, on_single_tones=True)
    if search.bound == INFEASIBLE:
        return Outcome(None, search.outcome.bound, status="infeasible", stated=job.stated)
    if search.incumbent.best is None and search.outcome.status is None and not job.run.stopped:
        advice = "" if is_whole else " Try whole=True, or --whole."
        search.outcome.note(f"No allocation was found, nor proved impossible.{advice}")
    if root is not None and not search.is_closed:
        _explain_gap(search, root)
    if best := search.incumbent.feasible:
        job.write_back(best)
    return search.finished()


def _explain_gap(search: Search, root: LpRelaxation) -> None:
    if is_bounded_without_crosstalk(search.job.problem):
        search.outcome.note("The patterns are too many to list, so the bound ignores crosstalk.")
    if has_many_integers(root):
        search.outcome.note(f"With over {MOST_INTEGERS} integer variables, the bound relaxes them.")


def _refuse_if_implicit(job: Job) -> None:
    """Where the solver must get the whole model, that has to be written out."""
    problem, needs = job.problem, "as whole=True, nonlinear parts and Lexicographic need"
    if not _needs_whole(job):
        return
    if is_bounded_without_crosstalk(problem):
        every_pattern(problem)  # says that they are too many, and what would help
    if problem.has_budgets and is_robust(problem):
        if job.model is None:
            problem.model()  # a variant that it cannot hold says so itself
        raise UnsupportedError(f"with Robust, problem 48 cannot go to a solver whole, {needs}.")
    if isinstance(job.model, ImplicitModel):
        raise UnsupportedError(
            f"model: this model of 48 is implicit, so it cannot go to a solver whole, {needs}. "
            "Build it with problem.model(shortlist(problem))."
        )


def _solve_root(search: Search, relaxations: Relaxations) -> LpRelaxation | None:
    """Sets the search's bound. Returns its relaxation, unless that proves infeasibility."""
    job, stated = search.job, search.job.stated
    if not stated.formulation.can_be_bounded:
        return None
    root = relaxations.solve(stated, finely=_is_small(job))
    search.outcome.bound = node_bound(stated, root, stated.objective_step)
    if search.bound == INFEASIBLE:
        return None
    search.report_gap()  # of any warm start
    if search.bound is None and root.y is not None and stated.formulation:
        search.outcome.note(missing_ranges(root.pricer.program, root.y))
    return root


def _guide(
    job: Job, root: LpRelaxation | None, relaxations: Relaxations
) -> tuple[LpRelaxation | None, Relaxations]:
    """The relaxation that leads to cores: on the model's own patterns, and with no big M."""
    shortlist, strengthened = _shortlist(job), job.stated.strengthened
    guides = relaxations if shortlist is None else Relaxations(job, shortlist)
    if is_bounded_without_crosstalk(job.problem):
        guides = ShortlistedRelaxations(job)
    if root is None or (guides is relaxations and strengthened is None):
        return root, relaxations
    return guides.solve(strengthened or job.stated, finely=_is_small(job)), guides


def _needs_whole(job: Job) -> bool:
    unread = bool(job.stated.formulation.unread)
    return job.whole or unread or job.stated.objective.has_further_levels


def _is_tiny(job: Job, relaxation: LpRelaxation) -> bool:
    return _is_small(job) and math.prod(relaxation.pricer.choices.shape) <= _FEW_CHOICES


def _can_branch(search: Search) -> bool:
    job, bound = search.job, search.outcome.bound
    has_rows = bound is not None and isinstance(bound.proof, RowProof)
    return has_rows and not _needs_whole(job) and _shortlist(job) is None


def _has_use_for_cores(job: Job, relaxation: LpRelaxation) -> bool:
    is_tiny = _is_tiny(job, relaxation)
    return bool(relaxation.solution) and not (job.whole or job.stated.formulation.unread or is_tiny)


def _search_cores(
    search: Search, root: LpRelaxation, guides: Relaxations, tree: BranchAndPrice | None
) -> None:
    """A first core, and the tree. A model too large to be solved whole gets wider cores."""
    stated, is_small = search.job.stated, _is_small(search.job)
    if links_neighbours(root):
        search_runs(search, root)
        if search.incumbent.feasible:
            return
    guide = dive((stated.strengthened or stated).formulation, root, guides)
    if tree is not None and integer_values(root):
        if not tree.try_values_of(guide):
            search_core(search, guide, NARROW)  # it may still move the integers
        is_done = tree.grow(_MOST_SPLITS_IF_SMALL if is_small else _MOST_SPLITS)
        if not (is_done or is_small):
            search.outcome.note(f"The tree stopped at its limit of {_MOST_SPLITS:,} splits.")
        if search.incumbent.feasible or search.bound == INFEASIBLE:
            return
        tree = None
    search_core(search, guide, NARROW)
    if is_small:
        return
    search_near_incumbent(search, guide)
    node = guide
    if tree is not None and not search.is_over:
        tree.grow(_MOST_SPLITS)
        node = tree.best_relaxation()
    search_wider_cores(search, node if node.solution else guide, guide)


def _shortlist(job: Job) -> Ints | None:
    """The patterns of a user's model, if it lacks some."""
    layout = None if job.model is None else job.model.layout
    return None if layout is None or layout.complete else layout.choices.shortlist


def _is_small(job: Job) -> bool:
    problem = job.problem
    if isinstance(job.model, PowerModel):
        return len(job.model.slot_table) <= _FEW_SLOTS
    if problem.has_budgets:
        return slot_count(problem) <= _FEW_SLOTS and not is_robust(problem)
    units = len(problem.rules.band_edges) - 1
    each = pattern_count(problem.groups_on) if problem.vectoring else int(problem.rules.on.sum())
    return units * each <= _FEW_BINARIES and (units <= _FEW_UNITS or not job.stated.has_rows)


def _solve_whole(search: Search, relaxation: LpRelaxation | None) -> None:
    job = search.job
    if job.run.stopped:
        search.outcome.unproven = job.stated.objective.has_further_levels
        return
    job.run.report("building the model")
    model = job.model if job.model is not None else _built(search, relaxation)
    if not isinstance(model, PowerModel):
        WholeModel(job, model, search.bound).solve_for(search)
        return
    whole = OuterApproximation(job=job, model=model, bound=search.bound, relaxation=relaxation)
    whole.solve_for(search, 1e-9 if job.problem.rules.whole_bits else 1e-7)
    if not model.layout.complete:
        offered, total = len(model.patterns), pattern_count(job.problem.groups_on)
        search.outcome.note(f"The model has at most {offered} of the {total} patterns on a tone.")


def _built(search: Search, relaxation: LpRelaxation | None) -> ToneModel:
    """In 48 the first tangents lie at the relaxation's powers. Beyond its limit it gets a core."""
    problem, best = search.job.problem, search.incumbent.best
    if not problem.has_budgets:
        return problem.model()
    if relaxation is None or relaxation.y is None or not relaxation.solution:
        return build_power_model(problem)
    choices = relaxation.pricer.choices
    power = relaxation.pricer.choice_values(relaxation.y, 1.0, reach=1.0).power
    if slot_count(problem) <= MAX_SLOTS:
        return build_power_model(problem, None, power[:, 1:])
    starts = [choices.assignment_for(best.allocation)] if best else []
    core = core_around(relaxation, starts, WIDE)
    kept = np.zeros((choices.shape[0], max(len(core.alternatives), 1)), dtype=int)
    kept[:, 0] = core.base.choice
    for rank, (assignment, blocks) in enumerate(core.alternatives):
        kept[blocks, rank] = assignment.choice[blocks]
    patterns = np.take_along_axis(choices.lines, kept[..., None], axis=1)
    reference = np.take_along_axis(power, kept[choices.unit_of_tone, :, None], axis=1)
    return build_power_model(problem, patterns, reference)
