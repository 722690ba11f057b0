"""A new kind of split passes from the tree to its checker, but only if it misses no allocation."""

from typing import NamedTuple

import numpy as np
import pytest
import truth

from p2mp.formulations import UpstreamFdma
from p2mp.formulations.linear import splits
from p2mp.formulations.linear.formulation import Formulation, Row, Variable
from p2mp.formulations.objectives import LinearObjective
from p2mp.formulations.problems.stated import StatedProblem
from p2mp.formulations.results import proofs
from p2mp.solvers.search.tree import BranchAndBound, Node
from p2mp.validation.checkers import check_proof

PROBLEM = UpstreamFdma(truth.random_scenario(0, tones=3))
WEIGHTS = np.ones(len(PROBLEM.scenario.lines))
X, T = ("variable", "x"), ("variable", "t")


class VariableSplit(NamedTuple):
    """factor × x ≤ most, or factor × x ≥ most + step."""

    most: float = 0
    step: float = 1
    factor: float = 1

    @classmethod
    def from_record(cls, record, problem):
        return cls(*record["on_x"])

    def record(self):
        return {"on_x": list(self)}

    def row(self, more, problem):
        side = {"lower": self.most + self.step} if more else {"upper": self.most}
        return Row("split", {X: self.factor}, **side)


@pytest.fixture(autouse=True)
def with_variable_splits(monkeypatch):
    monkeypatch.setitem(splits.SPLIT_BY_KEY, "on_x", VariableSplit)


def bound_after(split, whole):
    """Maximises t = min(x, 1 − x), which is 0 for an integer x and 1/2 for a continuous one."""
    rows = (Row("rise", {T: 1, X: -1}, upper=0), Row("fall", {T: 1, X: 1}, upper=1))
    variables = (Variable("x", 0, 1, whole), Variable("t", 0, 1))
    stated = StatedProblem(PROBLEM, Formulation(rows, variables, LinearObjective({T: 1})), True)

    def solve_child(parent, path):
        y = {"fall": 1, "split": -1} if path[-1].more else {"rise": 1, "split": 1}
        return Node(0.0, proofs.Leaf(path, {"row_multipliers": y}), None)

    root = proofs.RowProof(WEIGHTS, row_multipliers={"rise": 0.5, "fall": 0.5})
    assert check_proof(stated, root) == pytest.approx(0.5)
    tree = BranchAndBound(Node(0.5, proofs.Leaf((), {}), None), solve_child)
    tree.branch(split)
    certificate = proofs.RowTreeProof(root, tree.leaves).certificate()
    return check_proof(stated, proofs.proof_of(PROBLEM, certificate))


def test_a_split_on_an_integer_variable_proves_the_integer_optimum():
    assert bound_after(VariableSplit(), whole=True) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("split", "whole"),
    [
        (VariableSplit(), False),
        (VariableSplit(step=2), True),
        (VariableSplit(most=0.5), True),
        (VariableSplit(factor=0.5), True),
    ],
)
def test_a_split_that_misses_a_point_proves_nothing(split, whole):
    with pytest.raises(proofs.BadCertificateError, match="may miss an allocation"):
        bound_after(split, whole)


def test_a_count_tree_takes_no_other_kind_of_split():
    leaf = {"weights": WEIGHTS.tolist(), "count_prices_bits": [0]}
    branches = {**VariableSplit().record(), "at_most": leaf, "more": leaf}
    proof = proofs.proof_of(PROBLEM, proofs.Certificate(WEIGHTS, branches=branches))
    with pytest.raises(proofs.BadCertificateError, match="only split on counts"):
        check_proof(StatedProblem.of(PROBLEM), proof)
