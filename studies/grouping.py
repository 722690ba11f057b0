"""The best grouping, and what Algorithm 1 loses against it."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from ..formulations.base import Problem
from ..formulations.problems.catalogue import make_problem, problem_class
from ..formulations.results.documents import library_versions, plain
from ..formulations.results.gaps import closes_gap, relative_gap
from ..formulations.results.result import Result
from ..formulations.results.summaries import decoding_facts, gap_text
from ..network.display.progress import Progress, shown
from ..network.display.summary import Fact, Summary
from ..network.groups import serpentine_groups
from ..network.loading import line_order
from ..network.scenario import Scenario, thinning_note
from ..network.support.arrays import Groups
from ..network.support.errors import UnsupportedError
from ..solvers.core.run import Run
from ..solvers.grouping.groupings import allowed_sizes, grouping_count, order_matters, regrouped
from ..solvers.methods import refuse_for_grouping
from ..solvers.options import check_limits
from ..solvers.sizes import least_seconds, working_limit_s
from ..solvers.solving import solve
from ..validation.report import Interval, bound_text, loss_text, rate_text
from .rows import certified

if TYPE_CHECKING:
    import pandas as pd

_ORDERS = {
    None: "",
    "all": " in every order",
    "longest first": ", only in the order of their longest lines",
}


@dataclass(frozen=True, eq=False)
class Grouping:
    """Rates are recomputed by validation, and are the lesser of both directions if both count.

    Attributes:
        strategy, groupings: the kind of search, and how many groupings are allowed.
        sustained_mbps: the lowest rate of a line in the best grouping.
        objective_mbps: the lowest rate over its tier. The bound, the gap, the loss and
            `algorithm1_mbps` are all of this objective. Without tiers it is the sustained rate.
        bound_mbps: holds for every allowed grouping, also if the search was stopped. Validation
            does not recompute it: only the two groupings that are named here are checked.
        orders: under THP, which orders of the groups the bound covers: "all", or "longest first".
        bound_source: "dual", or "solver" if it rests on HiGHS's claim that no partition exists.
        algorithm1_loss: the share of the best grouping's optimum that Algorithm 1's gives away.
        results: the best grouping's solution of each problem.
    """

    scenario: Scenario
    groups: Groups
    status: str
    strategy: str
    groupings: int
    sustained_mbps: float
    bound_mbps: float
    bound_source: str
    gap: float
    algorithm1_groups: Groups
    algorithm1_mbps: float
    algorithm1_loss: Interval
    seconds: float
    results: tuple[Result, ...] = field(repr=False)
    objective_mbps: float
    orders: str | None

    def to_toml(self) -> str:
        """The line to paste into a scenario."""
        return f"groups = {json.dumps(self.scenario.lines_of, ensure_ascii=False)}"

    def _repr_html_(self) -> str:
        return summary_of(self).html()

    def to_frame(self) -> "pd.DataFrame":
        """The facts that the command prints, each with its `text` and `value`."""
        return summary_of(self).to_frame()

    def to_dict(self) -> dict[str, Any]:
        document = vars(self) | {"scenario": self.scenario.name, "lines": self.scenario.lines}
        chosen = [result.problem for result in document.pop("results")]
        document["problems"] = [{"problem": p.number, "vectoring": p.vectoring} for p in chosen]
        document["decoding"] = document["bound_decoding"] = self.results[0].decoding
        document["bound_rechecked"] = False
        document["tone_step"] = self.scenario.tone_step
        return plain(document | {"toml": self.to_toml(), "versions": library_versions()})


def summary_of(found: Grouping, lists_groups: bool = True) -> Summary:
    labels = " and ".join(result.problem.label for result in found.results)
    title = f"Problem {labels}, by {found.strategy}: {found.status}, in {found.seconds:.1f} s"
    groups = enumerate(found.scenario.lines_of if lists_groups else ())
    facts = [Fact(f"Group {group}", ", ".join(names)) for group, names in groups]
    return Summary(title, [*facts, *_facts(found)], [thinning_note(found.scenario.tone_step)])


def _facts(found: Grouping) -> Iterator[Fact]:
    best = f"{rate_text(found.sustained_mbps)} Mbit/s"
    yield Fact("Best grouping", best, value=found.sustained_mbps)
    if found.objective_mbps != found.sustained_mbps:
        text = f"{rate_text(found.objective_mbps)} Mbit/s over the tiers, as are the figures below"
        yield Fact("Objective", text, value=found.objective_mbps)
    claimed = ", as the solver claims" if found.bound_source == "solver" else ""
    bound = (
        f"{bound_text(found.bound_mbps)} Mbit/s for all {found.groupings:,} groupings"
        f"{_ORDERS[found.orders]}; gap {gap_text(found.gap)}{claimed}"
    )
    yield Fact("Bound", bound, value=found.bound_mbps)
    text = f"{rate_text(found.algorithm1_mbps)} Mbit/s; it loses {loss_text(found.algorithm1_loss)}"
    yield Fact("Algorithm 1", text, value=found.algorithm1_mbps)
    yield from decoding_facts(found.results[0])  # upstream
    yield Fact("Rechecked", "these two groupings; not the bounds of the others")


def _problems_to_group(
    scenario: Scenario, problems: Sequence[int | str], vectoring: str | None
) -> list[Problem]:
    kinds = list(dict.fromkeys(map(problem_class, problems)))
    numbers = sorted(kind.number for kind in kinds)
    if numbers not in ([34], [40], [48], [61], [34, 48], [40, 61]):
        raise UnsupportedError(
            "problem: group for 34, 40, 48 or 61, or for both directions as 34,48 or 40,61."
        )
    # If only one direction has the vectoring, the other takes its default.
    having = [kind.number for kind in kinds if vectoring and vectoring.lower() in kind.vectorings]
    chosen = [
        make_problem(scenario, n, vectoring if n in (having or numbers) else None) for n in numbers
    ]
    for problem in chosen:
        refuse_for_grouping(problem)
    return chosen


def best_grouping(
    scenario: Scenario,
    problems: Sequence[int | str] = (40, 61),
    *,
    vectoring: str | None = None,
    free_sizes: bool = False,
    gap: float = 1e-3,
    time_limit_s: float | None = 600.0,
    progress: Progress | bool | None = None,
) -> Grouping:
    """Regroups the scenario's lines into as many groups as it has. Ctrl-C keeps the best so far.

    With a problem for each direction, a grouping has the lesser rate of the two. Sizes differ by at
    most one, unless `free_sizes`.
    """
    from ..solvers.grouping.search import Search, solve_limit_s  # it loads the kernels

    check_limits(gap, time_limit_s)
    listed = [problems] if isinstance(problems, int | str) else problems
    chosen = _problems_to_group(scenario, listed, vectoring)
    for problem in chosen:  # refuses a limit that the least of three solves would break
        working_limit_s(problem, "fast", time_limit_s, solves=3)
    _, lines, count = scenario.shape
    sizes = allowed_sizes(lines, count, free_sizes)
    first = serpentine_groups(line_order(scenario), count)
    with shown(progress) as progress:
        run = Run.limited(gap, time_limit_s, progress)
        search = Search(chosen, sizes, run)
        with run.catching_interrupts():
            stop = search.search(first) or "feasible"
        limit_s = max(solve_limit_s(regrouped(problem, first), run) for problem in chosen)
        run.report("certifying")
        best = algorithm1 = _certified(chosen, search.best, gap, limit_s)
        if search.best != first:
            algorithm1 = _certified(chosen, first, gap, limit_s)
    if algorithm1.objective_mbps > best.objective_mbps:  # solves that are cut short can differ
        best, search.best = algorithm1, first
    best_mbps, bound, source = best.objective_mbps, search.bound_mbps, "dual"
    assert bound is not None
    claimed, is_open = search.solver_bound_mbps, relative_gap(best_mbps, bound) > gap
    if is_open and claimed is not None and best_mbps <= claimed < bound:
        bound, source = claimed, "solver"
    if bound < best_mbps * (1 - 1e-7):
        raise RuntimeError(f"the bound {bound} is below the rate {best_mbps}: a bug in p2mp")
    closed = closes_gap(best_mbps, bound, gap) and not run.interrupted
    orders = "all" if search.every_order else "longest first"
    return Grouping(
        scenario=scenario.with_groups(search.best),
        groups=search.best,
        status="optimal" if closed else stop,
        strategy=search.strategy,
        groupings=grouping_count(lines, count, sizes),
        sustained_mbps=best.sustained_mbps,
        bound_mbps=bound,
        bound_source=source,
        gap=relative_gap(best_mbps, bound),
        algorithm1_groups=first,
        algorithm1_mbps=algorithm1.objective_mbps,
        algorithm1_loss=Interval(
            relative_gap(algorithm1.bound_mbps, best_mbps),
            relative_gap(algorithm1.objective_mbps, bound),
        ),
        seconds=run.elapsed_s,
        results=best.results,
        objective_mbps=best_mbps,
        orders=orders if any(map(order_matters, chosen)) else None,
    )


class _Certified(NamedTuple):
    """One grouping's results, with the lesser of their rates and of their bounds."""

    results: tuple[Result, ...]
    sustained_mbps: float
    objective_mbps: float
    bound_mbps: float


def _certified(chosen: list[Problem], groups: Groups, gap: float, limit_s: float) -> _Certified:
    problems = [regrouped(problem, groups) for problem in chosen]
    results = tuple(
        solve(own, gap=gap / 2, time_limit_s=max(limit_s, least_seconds(own, "fast")))
        for own in problems
    )
    reports = [certified(result) for result in results]
    return _Certified(
        results,
        min(report.sustained_mbps or 0.0 for report in reports),
        min(report.objective_mbps or 0.0 for report in reports),
        min(report.bound_mbps or 0.0 for report in reports),
    )
