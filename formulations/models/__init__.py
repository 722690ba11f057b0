"""The rows that the models are made of, in Pyomo and cvxpy."""
