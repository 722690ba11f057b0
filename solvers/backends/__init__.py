"""General solvers, each behind the same request and verdict."""
