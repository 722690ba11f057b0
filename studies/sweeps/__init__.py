"""`sweep`: a grid of cases that can be stopped and resumed."""
