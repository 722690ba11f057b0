"""A bound that covers every pattern, where they are too many to list."""

import math
from functools import partial

import numpy as np

from ...network.support.arrays import IDLE, Floats
from ...network.support.jit import over_chunks
from ...network.vectoring.link import SUCCESSIVE
from ..core.lagrangian import Lagrangian
from ..core.outcome import Proof
from ..core.run import Run
from ..core.table import Table
from .ceiling_kernel import Tree, find_ceilings

# Bounds evaluated in one pass over a tone. Validation must repeat them, in NumPy.
NODES_PER_TONE = 1500
_BATCH_TONES = 512
# At zero, rounding could keep a ceiling above its best pattern for ever.
_LEAST_TOLERANCE = 1e-8


def with_ceilings(pool: Table, dual: Proof, run: Run) -> Proof:
    """The same multipliers, proved by branch and bound. Ignoring bands can only raise that."""
    instance = pool.instance
    at, tree = Lagrangian.of(instance, dual.multipliers), _tree(pool, dual.multipliers, run)
    tones = len(tree.known)
    ceilings = np.empty(tones)
    for first in range(0, tones, _BATCH_TONES):
        run.report("bounding every pattern", first / tones)
        if run.stopped:  # the first bound on each tone must do. It is loose, but true.
            tree = tree._replace(nodes=0)
        count = min(_BATCH_TONES, tones - first)
        over_chunks(partial(find_ceilings, at, tree, ceilings), count, math.inf, first)
    value = float(ceilings.sum() + at.prices.sum())
    bound = instance.bound(dual.multipliers[: instance.line_count], value)
    return Proof(dual.multipliers, bound, dual.relaxation, ceilings, tree.order)


def _tree(pool: Table, multipliers: Floats, run: Run) -> Tree:
    """Where the vectoring leaves the order free, the groups that weigh most are fixed first."""
    instance, groups = pool.instance, pool.instance.groups
    order = np.arange(len(groups))
    if instance.link.mode not in SUCCESSIVE:
        order = np.argsort([-multipliers[list(group)].sum() for group in groups], kind="stable")
    members = np.full((len(groups), max(map(len, groups))), IDLE)
    for row, slot in zip(members, order, strict=True):
        row[: len(groups[slot])] = groups[slot]
    known = instance.per_tone(pool.lines(pool.price(multipliers).choice))
    return Tree(order, members, known, max(float(run.gap) / 10, _LEAST_TOLERANCE), NODES_PER_TONE)
