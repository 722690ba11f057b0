"""The whole model, in a MILP solver."""
