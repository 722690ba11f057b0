"""What a user adds to a problem, as data that solvers and validation both read."""
