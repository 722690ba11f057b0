"""The cvxpy models, in a conic solver."""
