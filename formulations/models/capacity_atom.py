"""A subset's capacity as one cvxpy atom, for models of 18 that cvxpy alone must not solve.

On many tones, a `log_det` for each tone and subset would take minutes just to build. On few, the
model may lack some subsets or be only a bound, and cvxpy would call too high a rate optimal.
"""

from typing import Any, NoReturn

import numpy as np
from cvxpy.atoms.atom import Atom
from cvxpy.reductions.dcp2cone.canonicalizers import CANON_METHODS

from ...network.support.arrays import Complexes, Floats
from ...network.support.errors import UnsupportedError


class Capacity(Atom):
    """Σ_k ln det(I + Σ_n power[k, n] a aᴴ), where a is `columns[k, n]`.

    It is concave and has a value, so a model can be edited and checked. cvxpy cannot solve it.
    """

    def __init__(self, power: Any, columns: Complexes) -> None:
        self._columns = columns
        super().__init__(power)

    def get_data(self) -> Any:
        return [self._columns]

    def name(self) -> str:
        return f"capacity_nats({self.args[0].name()})"

    def shape_from_args(self) -> tuple[int, ...]:
        return ()

    def sign_from_args(self) -> tuple[bool, bool]:
        return True, False

    def is_atom_convex(self) -> bool:
        return False

    def is_atom_concave(self) -> bool:
        return True

    def is_incr(self, idx: int) -> bool:
        return True

    def is_decr(self, idx: int) -> bool:
        return False

    def numeric(self, values: list[Floats]) -> Any:
        signals = self._columns * np.sqrt(np.maximum(values[0], 0))[..., None]
        return np.log1p(np.linalg.svd(signals, compute_uv=False) ** 2).sum()

    def refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise UnsupportedError(
            "cvxpy's own solve() cannot find the optimum of this model of 18, whose capacities are "
            'not all written out. Use p2mp.solvers.solve(problem, "model", model=model).'
        )

    # The canonical form and the gradient do not go through the table below.
    canonicalize = _grad = refuse


# cvxpy looks each atom up in this table on its way to a conic solver.
CANON_METHODS[Capacity] = Capacity.refuse
