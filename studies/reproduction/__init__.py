"""`reproduce`: the paper's experiments, and a verdict on each claim."""
