"""An entire Pyomo model, in a MILP solver."""
