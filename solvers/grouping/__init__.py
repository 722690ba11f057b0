"""The search for the best grouping of the lines."""
