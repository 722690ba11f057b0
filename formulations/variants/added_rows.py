"""The built-in variants that add rows on power."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from ...network.support.arrays import Floats
from ..base import Problem, Usage, Variant
from ..rules import Rules
from .settings import PerLine, per_line

if TYPE_CHECKING:
    import cvxpy as cp

    from ..models.power_rows import PowerModel

_NO_LIMIT_MW = 1e20


@dataclass(frozen=True)
class _PowerLimit(Variant):
    power_dbm: PerLine
    key: ClassVar[str]

    def _limits_mw(self, problem: Problem) -> Floats:
        """The limits on the tones in use, each of which stands for `tone_step` tones."""
        limits_dbm = per_line(f"{self.key}_dbm", self.power_dbm, problem, 300.0).clip(max=300)
        return 10 ** (limits_dbm / 10) / problem.scenario.tone_step

    def adjust(self, rules: Rules, problem: Problem) -> Rules:
        self._limits_mw(problem)
        return rules

    def constrain(self, model: Any, problem: Problem) -> "list[cp.Constraint] | None":
        from ..models.components import NO_ROW, Row, rows

        scenario = problem.scenario
        unit_mw = scenario.mask_mw.mean()
        masks = scenario.mask_mw / unit_mw
        limits = self._limits_mw(problem) / unit_mw
        limits = limits if problem.has_budgets else np.minimum(limits, 2 * len(masks))
        if problem.shares_tones:
            return [masks @ model.var_dict["power"] <= limits]

        def within_limit(line: str) -> Row:
            limit = float(limits[scenario.lines.index(line)])
            if not problem.has_budgets:
                return sum(a * model.holds[k, line] for k, a in enumerate(masks.tolist())) <= limit
            spent = sum(float(1 / unit_mw) * model.power_mw[k, line] for k in model.tones)
            return spent <= limit if limit * unit_mw < _NO_LIMIT_MW else NO_ROW

        model.add_component(f"{self.key}_within_limit", rows(within_limit, model.lines))
        return None

    def check(self, usage: Usage, problem: Problem) -> str | None:
        over = usage.power_mw.sum(axis=0) / self._limits_mw(problem)
        if over.max() <= 1 + 2e-8:
            return None
        line = problem.scenario.lines[over.argmax()]
        return f"line '{line}' is {10 * np.log10(over.max()):.3g} dB above its power limit"


@dataclass(frozen=True)
class CpePowerLimit(_PowerLimit):
    """Upstream, each CPE's power, added up over the tones, stays within a limit."""

    direction, key = "upstream", "cpe_power"


@dataclass(frozen=True)
class LinePowerLimit(_PowerLimit):
    """Downstream, the symbol power for each line, added up over the tones, stays within a limit."""

    direction, key = "downstream", "line_power"


@dataclass(frozen=True)
class WireMask(Variant):
    """In 48, the power on each wire stays under the limit mask. 61 meets that by itself."""

    direction = "downstream"

    def constrain(self, model: "PowerModel", problem: Problem) -> None:
        from ..models.components import Row, rows

        if not problem.has_budgets:
            return
        limit_mw = problem.scenario.limit_mask_mw.tolist()

        def within_mask(k: int, g: int) -> Row:
            return model.wire_power_mw[k, g] / limit_mw[k] <= 1

        model.wire_within_limit_mask = rows(within_mask, model.wire_power_mw.index_set())

    def check(self, usage: Usage, problem: Problem) -> str | None:
        if usage.wire_power_mw is None:
            return None
        over = usage.wire_power_mw / problem.scenario.limit_mask_mw[:, None]
        if over.max() <= 1 + 2e-8:
            return None
        tone, group = np.unravel_index(over.argmax(), over.shape)
        return f"on tone {tone}, group {group} is {10 * np.log10(over.max()):.3g} dB above the mask"
