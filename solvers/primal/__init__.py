"""Primal heuristics: from a relaxation to an allocation."""
