"""The method `fast` for problem 18 outside its convex case."""
