"""`rate_on`: an allocation on a channel that it was not made for."""

from dataclasses import replace
from typing import Any

from ..formulations.base import Problem, adds_rows, chooses_precoders, has_check
from ..formulations.results.result import Result
from ..formulations.results.result_keys import powers_and_rates
from ..formulations.robust import Robust, on_channel, refuse_misfit
from ..network.scenario import Scenario
from ..network.support.errors import InputError, UnsupportedError
from .allocations import as_allocation
from .certification import certify_all, stated_by
from .report import Report


def rate_on(problem: Problem, allocation: Any, scenario: Scenario) -> Report:
    """Rates an allocation on the channel and noise of `scenario`, and checks its constraints there.

    The tones, the symbol powers and any decoding orders stay. The postcoder or precoder is that of
    the new channel. Under `Robust`, this one channel takes the place of all. Variables of your own
    get the values that suit the new rates best. The report has no bound.

    Args:
        allocation: anything that `certify` takes.
        scenario: it must have the problem's lines, tones, mask and SNR gap. Its groups and variants
            do not count.
    """
    if not isinstance(problem, Problem):
        raise InputError("problem: pass a problem, such as result.problem.")
    if chooses_precoders(problem):
        raise UnsupportedError(
            "the precoders of (45) are made for one channel. Solve on the other."
        )
    refuse_misfit("scenario", problem, scenario)
    if isinstance(allocation, Result):
        powers_and_rates(allocation)  # says why it has no allocation
        refuse_misfit("allocation", problem, allocation.scenario)
    moved = on_channel(problem, scenario)
    checked = [
        variant
        for variant in problem.all_variants
        if (adds_rows(variant) or has_check(variant)) and not isinstance(variant, Robust)
    ]
    # The last variant restores the problem's own rules.
    moved = replace(moved, variants=(*checked, *moved.variants))
    stated = replace(stated_by(problem, allocation), problem=moved)
    return certify_all(stated, [as_allocation(problem, allocation)])[0]
