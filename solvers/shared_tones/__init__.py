"""Problem 18: its two kinds of tone, and their primal heuristics."""
