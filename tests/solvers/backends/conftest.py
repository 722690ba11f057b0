import numpy as np
import pyomo.environ as pyo
import pytest


@pytest.fixture
def knapsack():
    """A model that needs a tree, and its optimum by brute force."""
    rng, count = np.random.default_rng(0), 16
    weights = rng.integers(10, 99, (4, count))
    values, room = weights.mean(axis=0) + 10 * rng.random(count), weights.sum(axis=1) // 2
    model = pyo.ConcreteModel()
    model.x, model.rows = pyo.Var(range(count), within=pyo.Binary), pyo.ConstraintList()
    for row, most in zip(weights.tolist(), room.tolist(), strict=True):
        model.rows.add(sum(row[i] * model.x[i] for i in model.x) <= most)
    model.goal = pyo.Objective(expr=sum(values[i] * model.x[i] for i in model.x), sense="maximize")
    every = np.arange(2**count)[:, None] >> np.arange(count) & 1
    return model, (every @ values)[(every @ weights.T <= room).all(axis=1)].max()
