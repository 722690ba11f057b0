"""The methods `paper` and `heuristic`: the paper's listings, one to a file."""
